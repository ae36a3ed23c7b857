"""A stretch of the log, sorted by station. Only offsets are in memory, so one write can carry a whole backlog."""

from array import array
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path

from stationd.monitor.hub import messages, spool
from stationd.monitor.hub.spool import Entry

NOBODY = "?"  # stands for the station of a message whose topic has none
MOST_MESSAGES, MOST_STATIONS = 1_000_000, 50_000
STEP_BYTES = 2**20  # of one station, in memory at once
_OVERHEAD = 250  # bytes that an entry takes, beside its text


class Pass:
    def __init__(self, paths: Iterable[Path], done: str, progress: Callable[[], None]) -> None:
        """Takes the first of these files, as many as fit. `done` is the last station that is merged already."""
        self.paths: list[Path] = []
        self._places: dict[str, array[int]] = defaultdict(lambda: array("Q"))
        count = 0
        for number, path in enumerate(paths):
            self.paths.append(path)
            for offset, topic in spool.topics(path):
                try:
                    station = messages.address(topic)[0]
                except messages.Refused:
                    station = NOBODY
                self._places[station].append(number << 32 | offset)
                count += 1
            progress()
            if count > MOST_MESSAGES or len(self._places) > MOST_STATIONS:
                break
        self.left = deque(sorted(station for station in self._places if station > done))

    def steps(self, station: str) -> Iterator[list[Entry]]:
        """Its messages in the order that they came, some at a time."""
        step, size = [], 0
        for number, places in groupby(self._places[station], lambda place: place >> 32):
            for entry in spool.read(self.paths[number], (place & 0xFFFFFFFF for place in places)):
                step.append(entry)
                size += len(entry.payload) + len(entry.topic) + _OVERHEAD
                if size > STEP_BYTES:
                    yield step
                    step, size = [], 0
        if step:
            yield step
