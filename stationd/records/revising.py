"""Making a day's records again without losing what the archive has. No I/O."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from drivers.rows import Mask
from stationd.archive import columns, logbook
from stationd.archive.columns import Columns, column, has_flag
from stationd.archive.layers import ORIGINS, SCANNED, Layer
from stationd.config import Setup
from stationd.qc.evidence import Statistics
from stationd.records.intervals import Intervals
from stationd.records.make import assess, measure, occupied

_CARRIED = ("uncalibrated", "backfilled", "clock_unsynced", "superseded")
_BOOKKEEPING = ("time", "settings", "revision")


class Revised(NamedTuple):
    records: Columns  # one for each interval, as the archive should have it
    before: Columns  # the same intervals as they were; blank for new ones
    new: Mask
    changed: Mask  # existed, and has a new revision
    relabelled: Mask  # its rows are gone, so only its labels could be made again


def revise(
    setup: Setup,
    layers: Sequence[Layer],
    intervals: Intervals,
    archived: Columns,
    notes: Sequence[logbook.Entry] = (),
    first_revision: int = 0,
    vacated: bool = False,
) -> Revised:
    """`vacated` says that scans were re-dated away from this day, so that what they leave empty is superseded."""
    existed = np.isin(intervals.ends, archived["time"])
    before = _aligned(archived, intervals, existed)
    misdated = _any_flag(before, "clock_unsynced") | _any_flag(before, "superseded")
    layers = _without_intruders(layers, intervals, existed & ~misdated)
    statistics, sunshine = measure(setup, layers, intervals)
    has_rows = occupied(layers, intervals)
    if not existed.any():
        records = assess(setup, statistics, sunshine, intervals, notes)
        records["revision"] += first_revision
        return Revised(records, before, ~existed, existed, existed)

    moved = misdated & vacated
    superseded = ~has_rows & (moved | _any_flag(before, "superseded"))
    unscanned = ~occupied(layers, intervals, SCANNED)
    same_settings = before["settings"] == setup.digest
    any_kept = np.zeros(len(existed), bool)
    for name, fresh in statistics.items():
        old = _statistics_in(before, name)
        # Rows can be gone, by retention or damage, while the record that they made is still right.
        fewer = (fresh.count < old.count) & ~fresh.flags["backfilled"] & ~fresh.flags["uncalibrated"]
        lost = fewer & (same_settings | (unscanned & (fresh.count == 0)))
        measured = ~has_flag(column(before, f"{name}_flags"), "derived")
        keep = existed & measured & ~moved & (lost | ~has_rows)
        chosen = _choose(keep, old, fresh)
        statistics[name] = replace(chosen, flags=chosen.flags | {"superseded": superseded})
        any_kept |= keep
    sunshine = np.where(
        any_kept & ~np.isnan(column(before, "sunshine")), column(before, "sunshine"), sunshine
    )
    records = assess(setup, statistics, sunshine, intervals, notes)

    # A channel that has left the settings stays in the records that had it.
    for name in before.keys() - records.keys():
        records[name] = np.where(superseded, columns.blank(name, len(existed)), before[name])
    changed = existed & _differs(before, records)
    untouched = existed & ~changed
    records["revision"] = np.where(existed, before["revision"] + 1, first_revision).astype(np.int32)
    records = {name: np.where(untouched, column(before, name), records[name]) for name in [*before, *records]}
    return Revised(records, before, ~existed, changed, existed & ~has_rows & ~superseded)


def _aligned(archived: Columns, intervals: Intervals, existed: Mask) -> Columns:
    at = np.searchsorted(archived["time"], intervals.ends[existed])
    aligned = {name: columns.blank(name, len(existed)) for name in archived}
    for name, values in archived.items():
        aligned[name][existed] = values[at]
    return aligned | {"time": intervals.ends}


def _any_flag(records: Columns, flag: str) -> Mask:
    found = np.zeros(len(records["time"]), bool)
    for channel in columns.channels_of(records):
        found |= has_flag(records[f"{channel}_flags"], flag)
    return found


def _without_intruders(layers: Sequence[Layer], intervals: Intervals, trusted: Mask) -> list[Layer]:
    """Scans by a clock that is behind count only in intervals that nothing else speaks for."""
    others = [origin for origin in ORIGINS if origin != "behind"]
    if all(layer.origin in others for layer in layers):
        return list(layers)
    free = intervals.take(~trusted & ~occupied(layers, intervals, others))
    return [
        layer if layer.origin in others else layer._replace(rows=layer.rows.take(free.holds(layer.rows)))
        for layer in layers
    ]


def _statistics_in(records: Columns, name: str) -> Statistics:
    value, low, high, std, count, _, flags = (column(records, each) for each in columns.columns_of(name))
    constant = ((low == high) & (count > 1)) | (has_flag(flags, "stuck") & (count > 1))
    carried = {flag: has_flag(flags, flag) for flag in _CARRIED}
    return Statistics(value, low, high, std, count, has_flag(flags, "low_coverage"), constant, carried)


def _choose(which: Mask, first: Statistics, second: Statistics) -> Statistics:
    fields = ("value", "low", "high", "std", "count", "sparse", "constant")
    chosen: dict[str, Any] = {f: np.where(which, getattr(first, f), getattr(second, f)) for f in fields}
    flags = {flag: np.where(which, first.flags[flag], mask) for flag, mask in second.flags.items()}
    return Statistics(**chosen, flags=flags)


def _differs(before: Columns, after: Columns) -> Mask:
    """In content. Another hash alone is no change, nor is a new channel that has nothing for that time."""
    size = len(before["time"])
    idle: dict[str, Mask] = {}
    for channel in columns.channels_of(after):
        absent = (column(before, f"{channel}_flags") == "") & (column(before, f"{channel}_n") == 0)
        idle |= dict.fromkeys(columns.columns_of(channel), absent & (after[f"{channel}_n"] == 0))
    differs = np.zeros(size, bool)
    for name in after.keys() - _BOOKKEEPING:
        old, new = column(before, name), after[name]
        if new.dtype.kind == "f":
            # The last bits of a cosine differ between machines; that is no reason for a revision.
            unequal = (np.abs(old - new) > 1e-9 * (1 + np.abs(old))) | (np.isnan(old) != np.isnan(new))
        else:
            unequal = old != new
        differs |= unequal & ~idle[name] if name in idle else unequal
    return differs
