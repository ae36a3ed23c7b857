"""Simulated days, through the same recorder as a real station's."""

from collections.abc import Iterator

import numpy as np

from drivers.rows import Rows
from drivers.sim.sky import Sky
from stationd.config import Config
from stationd.records.alarming import update_alarms
from stationd.records.recorder import Recorder
from stationd.simulation import Signals
from stationd.times import DAY, day_of


def fill(config: Config, sky: Sky, start: int, end: int, step: int) -> Iterator[int]:
    """Scans every `step` in (start, end]. Yields the number of each UTC day's."""
    recorder, signals = Recorder(config.data, config.setup), Signals(config, sky)
    recorder.adopt()
    days = range(day_of(start + 1), day_of(end) + 1)
    for day in days:
        time = np.arange(max(start, day * DAY) + step, min(end, (day + 1) * DAY) + 1, step)
        # To the resolution of the instruments: the SPN1's tenth of a W/m², the logger's tenth of a µV.
        values = {k: np.round(v, 1 if k.startswith("sky.") else 4) for k, v in signals.scans(time).items()}
        recorder.take(Rows(time, values, step), "file")
        yield len(time)
    update_alarms(recorder, config.alarms, days)
