"""What every simulated instrument has."""

import time
from collections.abc import Callable, Mapping

from drivers.sim.faults import Faults

Signals = Callable[[int], Mapping[str, float]]
"""What the instrument senses at a time (nanoseconds since 1970, UTC), by source name."""


class Instrument:
    def __init__(self, signals: Signals, faults: Faults | None = None) -> None:
        self.signals = signals
        self.faults = faults or Faults()

    def sense(self) -> Mapping[str, float]:
        return self.signals(time.time_ns())
