"""The records that an export holds, a day of its zone at a time, so that memory does not grow with the period."""

from collections.abc import Iterator, Sequence

import numpy as np

from stationd.archive import columns
from stationd.archive.columns import Columns, column, has_flag
from stationd.archive.query import Archive
from stationd.config import Channel, Setup
from stationd.config.tables import suggest
from stationd.errors import InputError
from stationd.times import day_name


class Selection:
    """It reads the period once when made, so that a damaged file is found before anything is written."""

    def __init__(
        self,
        archive: Archive,
        start: int | None,
        end: int | None,
        offset: int,
        only_fit: bool = False,
        names: Sequence[str] = (),
    ) -> None:
        self.archive, self.span, self.offset, self.only_fit = archive, (start, end), offset, only_fit
        self.setup = archive.setup
        self.lengths: set[int] = set()
        self.withheld = 0  # values that `only_fit` has blanked
        present: dict[str, None] = {}
        digests: dict[str, None] = {}
        for found in self._stored():
            self.lengths.update(np.unique(columns.lengths(found)).tolist())
            present |= dict.fromkeys(k for k in columns.channels_of(found) if _has(found, k))
            digests |= dict.fromkeys(found["settings"])
        if not self.lengths:
            raise InputError(f"station {archive.station} has no records{held(archive.days())}")
        # A channel may have left the settings since: the period's own description of it comes first.
        described = dict(self.setup.recorded)
        self.derived: set[str] = set()
        for meta in filter(None, map(archive.versions.get, digests)):
            then = Setup.from_meta(meta)
            described |= then.recorded
            self.derived |= then.recorded.keys() - then.channels.keys()
        for name in names:
            if name not in present:
                raise InputError(
                    f"--channel {name}: this period has no such channel; {suggest(name, present)}"
                )
        self.channels = {name: described.get(name) or Channel() for name in names or present}
        self.whole = not names

    def primary(self, quantity: str) -> str | None:
        return Setup(self.setup.site, self.channels).primary(quantity)

    def days(self) -> Iterator[Columns]:
        waiting = columns.empty()
        for found in self._stored():
            waiting = columns.concatenate([waiting, self._filtered(found)])
            day = columns.days_of(waiting, self.offset)
            for each in np.unique(day)[:-1]:
                yield columns.take(waiting, day == each)
            waiting = columns.take(waiting, day == day[-1])
        if len(waiting["time"]):
            yield waiting

    def _stored(self) -> Iterator[Columns]:
        """Without superseded records, which only say that nothing was measured then."""
        for found in self.archive.each_day(*self.span):
            void = np.zeros(len(found["time"]), bool)
            for name in columns.channels_of(found):
                void |= has_flag(found[f"{name}_flags"], "superseded")
            if not void.all():
                yield columns.take(found, ~void)

    def _filtered(self, found: Columns) -> Columns:
        if not self.only_fit:
            return found
        beam = self.primary("dni")
        for name in self.channels.keys() & found.keys():
            unfit = ~self.archive.fit(found, name)
            self.withheld += int((unfit & ~np.isnan(found[name])).sum())
            counted = ["sunshine"] if name == beam and name not in self.derived else []
            for each in [*columns.columns_of(name)[:4], *counted]:
                found[each] = np.where(unfit, np.nan, column(found, each))
        return found


def _has(found: Columns, name: str) -> bool:
    return bool(column(found, f"{name}_n").any() or any(found[f"{name}_flags"]))


def held(days: Sequence[int]) -> str:
    """The end of a sentence that says that a period has nothing."""
    if not days:
        return " yet"
    return f" in that period; its archive runs from {day_name(days[0])} to {day_name(days[-1])}"
