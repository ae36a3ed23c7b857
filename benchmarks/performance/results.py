"""A figure with its peer's and its target, as a line of progress and as a row of the final table."""

import os
import platform
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

import psutil

MIB, MB = 2**20, 10**6
LIBRARIES = ("stationd", "numpy", "pyarrow", "pandas", "pvlib", "pvanalytics", "weewx")


class Row(NamedTuple):
    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None
    failed: bool = False  # nothing was measured

    @property
    def verdict(self) -> str:
        return "**failed**" if self.failed else {None: "", True: "met", False: "**missed**"}[self.met]

    def __str__(self) -> str:
        target = self.target and f"target {self.target}"
        rest = (self.ours, self.peer, self.ratio, target, self.verdict.strip("*"))
        return f"{self.work}: {' | '.join(filter(None, rest))}"


class Invalid(Exception):
    """The work was not done as described, so its figure would mean nothing."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Invalid(otherwise)


def times(ours: float, theirs: float) -> str:
    if theirs <= 0:
        return ""
    ratio = ours / theirs
    return f"{ratio:.2f} ×" if ratio < 10 else f"{ratio:.1f} ×"


def markdown(rows: Iterable[Row]) -> str:
    lines = ["| work | stationd | compared with | ratio | target | result |", "|---|---|---|---|---|---|"]
    for row in rows:
        cells = (" ".join(cell.replace("|", "/").split()) for cell in (*row[:5], row.verdict))
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def machine() -> str:
    described = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(":")[2].strip() for line in described if line.lower().startswith("model name")]
    versions = []
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):
            versions.append(f"{name} {version(name)}")
    return (
        f"Measured on {datetime.now(UTC):%Y-%m-%d}: {len(os.sched_getaffinity(0))} cores of "
        f"{models[0] if models else platform.machine()}, {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"Linux, load {os.getloadavg()[0]:.1f} at the start.\n"
        f"Python {platform.python_version()}, {', '.join(versions)}."
    )
