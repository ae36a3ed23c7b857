"""A station's files as a writer sees them: damage is set aside, revisions never go back, and what changes is queued.

Every method is called with the folder's lock held.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from drivers.rows import Times
from stationd.archive import columns, records, scans
from stationd.archive.columns import Columns
from stationd.archive.layers import Layer
from stationd.config.setup import Meta
from stationd.folder import Folder
from stationd.formats import Damaged
from stationd.publish.outbox import Outbox
from stationd.times import day_name, parse_time


class Store:
    def __init__(self, folder: Folder, outbox: Outbox | None = None) -> None:
        self.folder, self.outbox = folder, outbox

    def layer(self, path: Path) -> Layer | None:
        try:
            return scans.load(path)
        except FileNotFoundError:
            return None
        except Damaged as error:
            self.folder.set_aside(path, str(error), "its rows are lost, but the records made of them stay")
            return None

    def layers(self, day: int) -> list[Layer]:
        return [layer for path in scans.paths(self.folder, day) if (layer := self.layer(path))]

    def load(self, day: int) -> records.Day:
        try:
            return records.load(self.folder, day)
        except Damaged as error:
            # Subscribers hold the lost revisions, so whatever is made again must outrank them all.
            highest, _ = self._revisions(day)
            self._note_revisions(day, highest + 1, highest + 1)
            self.folder.ask("derive", day)
            outcome = "its records are derived again, as far as their scans are kept"
            self.folder.set_aside(records.path_of(self.folder, day), str(error), outcome)
            return records.Day(columns.empty(), {})

    def first_revision(self, day: int) -> int:
        """What a new record of this day starts at: 0, unless the day's file was once lost."""
        highest, first = self._revisions(day)
        if highest > first and not records.path_of(self.folder, day).exists():
            first = highest + 1
            self._note_revisions(day, first, first)
        return first

    def _revisions(self, day: int) -> tuple[int, int]:
        highest, first = self.folder.recall(f"revisions/{day_name(day)}") or (0, 0)
        return highest, first

    def _note_revisions(self, day: int, highest: int, first: int) -> None:
        self.folder.remember(f"revisions/{day_name(day)}", [highest, first])

    def commit(
        self, day: int, archived: records.Day, written: Columns, versions: Mapping[str, Meta], now: int | None
    ) -> None:
        """Put new and revised records in the day's file, and only then in the outbox."""
        highest, first = self._revisions(day)
        if written["revision"].max() > highest:
            self._note_revisions(day, int(written["revision"].max()), first)
        if self.outbox:
            self.finish_queueing()
            self.folder.remember(f"{self.outbox.name}-unsent", [day, written["time"].tolist()])
        merged = columns.upsert(archived.records, written)
        known = {**archived.versions, **versions}
        records.save(self.folder, day, merged, known)
        written = columns.take(merged, np.isin(merged["time"], written["time"]))
        self._note_latest(written, now)
        if self.outbox:
            self.outbox.put_records(day, columns.as_dicts(written), known)
            self.folder.forget(f"{self.outbox.name}-unsent")

    def finish_queueing(self) -> None:
        """After a crash between the archive and the outbox."""
        if self.outbox and (unsent := self.folder.recall(f"{self.outbox.name}-unsent")):
            self.queue(unsent[0], np.array(unsent[1], np.int64))
            self.folder.forget(f"{self.outbox.name}-unsent")

    def queue(self, day: int, times: Times | None = None) -> int:
        """Put archived records in the outbox as they are. Returns how many."""
        found, versions = self.load(day)
        if times is not None:
            found = columns.take(found, np.isin(found["time"], times))
        if self.outbox:
            self.outbox.put_records(day, columns.as_dicts(found), versions)
        self._note_latest(found, None)
        return len(found["time"])

    def _note_latest(self, written: Columns, now: int | None) -> None:
        for index in range(len(written["time"]) - 1, -1, -1):
            record = next(columns.as_dicts(columns.take(written, slice(index, index + 1))))
            if not _flagged(record, "superseded"):
                break
        else:
            return
        latest = self.folder.recall("latest")
        if latest is None or parse_time(latest["time"]) <= written["time"][index]:
            wins = record != latest
        else:  # one dated in the future, by a wrong clock, must not stay the latest until then
            believed = _flagged(latest, "clock_unsynced") or not _flagged(record, "clock_unsynced")
            wins = now is not None and written["time"][index] <= now < parse_time(latest["time"]) and believed
        if wins:
            self.folder.remember("latest", record)


def _flagged(record: Mapping[str, object], flag: str) -> bool:
    return any(flag in str(record[f"{name}_flags"]).split(",") for name in columns.channels_of(record))
