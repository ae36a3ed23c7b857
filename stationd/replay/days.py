"""Rows gathered into station-days, and the work on one of them, which can be done in another process."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.files import Problem
from drivers.files.table import Lines
from drivers.rows import Rows, Times
from stationd.archive import columns, layers
from stationd.config import Setup
from stationd.records.recorder import Kept, Recorder, Span
from stationd.times import DAY

HELD_ROWS = 100_000  # days wait for late rows until this many are held


class Part(NamedTuple):
    """Rows of one file and one day."""

    source: int  # an index into the plan's sources
    rows: Rows
    lines: Lines


@dataclass(frozen=True)
class DayWork:
    day: int
    parts: list[Part]
    earlier: Span | None = None  # what this replay has done of the day already

    @property
    def span(self) -> Span:
        anchors = [part.rows.anchor for part in self.parts]
        edges = [int(edge) for anchor in anchors for edge in (anchor.min() - 1, anchor.max())]
        edges += self.earlier or ()
        return min(edges), max(edges)


@dataclass
class DayResult:
    """Counts are of this piece of work. `records`, `labels` and the times are of all that is replayed of the day."""

    day: int
    touched: Times  # the records that the rows fall in
    new: int = 0
    revised: int = 0
    known: int = 0  # rows that the archive had already
    records: int = 0
    first: int = 0
    last: int = 0
    lengths: set[int] = field(default_factory=set)
    labels: dict[str, NDArray[np.intp]] = field(default_factory=dict)  # counts of 0 to 3, by channel
    problems: list[tuple[int, Problem, Lines]] = field(default_factory=list)  # with the index of the source


class Gatherer:
    """Holds the days last added to, so that files which meet within a day make its records once."""

    def __init__(self) -> None:
        self._days: dict[int, list[Part]] = {}
        self._held = 0

    def add(self, part: Part) -> Iterator[DayWork]:
        days = (part.rows.anchor - 1) // DAY
        order = None if (days[1:] >= days[:-1]).all() else np.argsort(days, kind="stable")
        days = days if order is None else days[order]
        edges = [0, *(np.flatnonzero(days[1:] != days[:-1]) + 1).tolist(), len(days)]
        for start, stop in pairwise(edges):
            which = slice(start, stop) if order is None else order[start:stop]
            day = int(days[start])
            self._days[day] = [
                *self._days.pop(day, []),
                Part(part.source, part.rows.take(which), part.lines[which]),
            ]
        self._held += len(days)
        while self._held > HELD_ROWS and len(self._days) > 1:
            yield self._release(next(iter(self._days)))

    def rest(self) -> Iterator[DayWork]:
        return map(self._release, sorted(self._days))

    def _release(self, day: int) -> DayWork:
        parts = self._days.pop(day)
        self._held -= sum(len(part.rows) for part in parts)
        return DayWork(day, parts)


def record_day(data: Path, setup: Setup, overwrite: bool, work: DayWork) -> DayResult:
    """Keeps a day's rows and makes their records. Its arguments and its result can be pickled."""
    recorder = Recorder(data, setup)
    result = DayResult(work.day, np.empty(0, np.int64))
    cadences: dict[tuple[int, bool], list[Part]] = {}
    for part in work.parts:
        cadences.setdefault((part.rows.duration, part.rows.mean), []).append(part)
    for parts in cadences.values():
        rows = layers.stack([part.rows for part in parts])
        kept, (revised,) = recorder.take(rows, overwrite=overwrite)
        result.new += int(revised.new.sum())
        result.revised += int(revised.changed.sum())
        result.touched = np.union1d(result.touched, revised.records["time"])
        if kept.duplicates or kept.conflicts:
            _trace_repeats(parts, rows, kept, result)
    records = revised.records
    if work.earlier or len(cadences) > 1:
        start, end = work.span
        with recorder.folder.lock():
            records = recorder.store.load(work.day).records
        records = columns.take(
            records, (records["time"] > start) & (records["time"] - columns.lengths(records) < end)
        )
    if len(time := records["time"]):
        result.records, result.first, result.last = len(time), int(time[0]), int(time[-1])
        result.lengths = set(columns.lengths(records).tolist())
        labelled = [name for name in setup.recorded if f"{name}_qc" in records]
        result.labels = {name: np.bincount(records[f"{name}_qc"], minlength=4) for name in labelled}
    return result


def _trace_repeats(parts: list[Part], rows: Rows, kept: Kept, result: DayResult) -> None:
    """Finds the lines of the rows that were not kept, as another had their stamp."""
    _, firsts, stamp = np.unique(rows.time, return_index=True, return_inverse=True)
    first = firsts[stamp]
    repeat = first != np.arange(len(rows))
    differs, adds = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    for column in rows.values.values():
        differs |= (column != column[first]) & ~np.isnan(column) & ~np.isnan(column[first])
        adds |= ~np.isnan(column) & np.isnan(column[first])
    # The clashes that rows of this work do not account for are with rows that the archive had.
    clashes = np.bincount(np.searchsorted(rows.time[firsts], kept.conflicts), minlength=len(firsts))
    archived = ~repeat & (clashes > np.bincount(stamp[differs], minlength=len(firsts)))[stamp]
    duplicate = repeat & ~differs & ~adds
    result.known += max(0, kept.duplicates - int(duplicate.sum()))
    start = 0
    for part in parts:
        own = slice(start, start := start + len(part.rows))
        for problem, mask in ((Problem.DUPLICATE, duplicate), (Problem.CONFLICT, differs | archived)):
            if mask[own].any():
                result.problems.append((part.source, problem, part.lines[mask[own]]))
