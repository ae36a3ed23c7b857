"""Files as DeltaLINK and LoggerNet would write them. The DeltaLINK layout is inferred, not from a real export."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean

from drivers.sim.instrument import Signals

SECOND = 10**9


class DeltaLinkExport:
    """Labels, units, then a mean for each interval: tabs, day first, decimal commas, Windows-1252, CRLF."""

    encoding = "cp1252"

    def __init__(
        self, path: Path, units: Mapping[str, str], signals: Signals, start: int, interval: int, zone: int = 0
    ) -> None:
        """`units` is by label. Times are nanoseconds; `zone` is the logger's clock less UTC."""
        self.path, self.units, self.signals = path, units, signals
        self.interval, self.zone = interval, zone
        self._written = start // interval * interval

    def write_until(self, time: int) -> None:
        """Appends the rows that have ended by then."""
        lines = [] if self.path.exists() else self._header()
        step = max(min(SECOND, self.interval), self.interval // 60)
        while self._written + self.interval <= time:
            self._written = end = self._written + self.interval
            sensed = [self.signals(moment) for moment in range(end, end - self.interval, -step)]
            values = [fmean(each.get(label, 0.0) for each in sensed) for label in self.units]
            lines.append(
                self._row(datetime(1970, 1, 1) + timedelta(seconds=(end + self.zone) / SECOND), values)
            )
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab") as file:
            file.write("".join(f"{line}\r\n" for line in lines).encode(self.encoding, "replace"))

    def _header(self) -> list[str]:
        return ["\t".join(["Label", *self.units]), "\t".join(["Units", *self.units.values()])]

    def _row(self, stamp: datetime, values: list[float]) -> str:
        cells = (f"{value:.4f}".replace(".", ",") if math.isfinite(value) else "#+INF" for value in values)
        return "\t".join([f"{stamp:%d/%m/%Y %H:%M:%S}", *cells])


class LoggerNetFile(DeltaLinkExport):
    """The same rows as TOA5."""

    encoding = "utf-8"

    def _header(self) -> list[str]:
        lines = [
            ["TOA5", "simulated", "CR300", "0", "CR300.Simulated", "CPU:simulated.CR300", "1", "Means"],
            ["TIMESTAMP", *self.units],
            ["TS", *self.units.values()],
            ["", *["Avg"] * len(self.units)],
        ]
        return [",".join(f'"{cell}"' for cell in line) for line in lines]

    def _row(self, stamp: datetime, values: list[float]) -> str:
        cells = (f"{value:.4f}" if math.isfinite(value) else '"NAN"' for value in values)
        return ",".join([f'"{stamp:%Y-%m-%d %H:%M:%S}"', *cells])
