"""The commands that a technician types over a slow link, from start to exit."""

import sys
from collections.abc import Iterator

from benchmarks.performance import station
from benchmarks.performance.parts import Run
from benchmarks.performance.processes import STATIOND, cost, typical
from benchmarks.performance.results import Row, times
from tests.waiting import until


def measure(run: Run) -> Iterator[Row]:
    with station.running(run.folder, station.tables()) as daemon:
        until(
            lambda: (now := daemon.status())["recorder"]["turns"] and now["healthy"], 90, "a healthy station"
        )
        commands = {
            "python": [sys.executable, "-c", ""],
            "--help": [*STATIOND, "--help"],
            "status": [*STATIOND, "status", "--config", daemon.path],
        }
        turns = [[cost(command) for command in commands.values()] for _ in range(1 if run.quick else 15)]
    medians = dict(zip(commands, (typical(each).seconds for each in zip(*turns, strict=True)), strict=True))
    python = medians.pop("python")
    for name, seconds in medians.items():
        beside = f"Python alone: {python:.3f} s", times(seconds, python)
        yield Row(f"`stationd {name}`", f"{seconds:.3f} s", *beside, "under 0.3 s", seconds < 0.3)
