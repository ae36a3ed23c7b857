"""From the log into the archive, a pass at a time. The further behind it is, the more each write carries."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from stationd import disk
from stationd.config.site import check_name
from stationd.errors import InputError
from stationd.folder import Folder, stations
from stationd.monitor.hub import ledger, messages, silence, spool, station
from stationd.monitor.hub.aside import SetAside
from stationd.monitor.hub.ledger import Tally
from stationd.monitor.hub.passes import NOBODY, Pass
from stationd.monitor.hub.settings import Settings, home_of
from stationd.monitor.hub.spool import Entry
from stationd.monitor.hub.station import Aside

log = logging.getLogger(__name__)

THREADS = 6  # they mostly wait for the disk to sync
TURN = 60  # stations that one call merges


class Merger:
    def __init__(self, settings: Settings, progress: Callable[[], None] = lambda: None) -> None:
        self.settings, self._progress = settings, progress
        self.home = home_of(settings.data)
        self.ledger = ledger.load(self.home)
        self.touched: set[str] = set()  # stations; for the caller to clear
        self._aside = SetAside(self.home)
        self._pass: Pass | None = None
        self._lock = threading.Lock()
        self._pool = ThreadPoolExecutor(THREADS, "merge")
        self._webhook = bool(settings.webhook)

    def take_stock(self, now: int) -> None:
        """Bring the ledger in line with the folder, which people may have changed."""
        known, present = self.ledger.stations, set(filter(_is_id, stations(self.settings.data)))
        for name in known.keys() - present - set(self._held_up()):
            del known[name]
        for name in sorted(present - known.keys()):
            try:
                known[name] = station.survey(self.folder(name), now)
            except (OSError, InputError) as error:
                log.error("%s: cannot read its archive: %s", name, cause(error))
            self._progress()
        self.touched |= known.keys()

    def folder(self, name: str) -> Folder:
        return Folder(self.settings.data, name)

    def unmerged(self) -> list[Path]:
        merged = set(self.ledger.merged)
        return [path for path in spool.files(self.home / "log") if path.name not in merged]

    def merge_log(self) -> bool:
        """Some stations of the present pass, or of a new one. False if there was nothing. Raises OSError."""
        book = self.ledger
        if self._pass is None:
            paths = self.unmerged()
            if not (begun := [path for path in paths if path.name in book.merging]):
                book.done = ""
            if not paths:
                return False
            self._pass = Pass(begun or paths, book.done, self._progress)
            book.merging = [path.name for path in self._pass.paths]
        held_up, current = set(self._held_up()), self._pass
        names = list(islice(current.left, TURN))
        jobs = [self._pool.submit(self._take, name, current.steps(name), name in held_up) for name in names]
        wait(jobs)
        for job in jobs:
            job.result()
            book.done = current.left.popleft()
        if not current.left:
            book.merged, book.merging, book.done, self._pass = book.merged + book.merging, [], "", None
        return True

    def retry(self) -> None:
        """The messages of stations whose folders would not take them."""
        for name in self._held_up():
            for path in spool.files(self._queue(name)):
                if not self._attempt(name, list(spool.read(path))):
                    break
                ledger.save(self.home, self.ledger)
                disk.remove(path)
            with suppress(OSError):  # unless it is empty
                self._queue(name).rmdir()

    def commit(self) -> None:
        ledger.save(self.home, self.ledger)
        if self.ledger.merged:
            for name in self.ledger.merged:
                (self.home / "log" / name).unlink(missing_ok=True)
            disk.make_folder(self.home / "log")
            disk.sync(self.home / "log")
            self.ledger.merged = []

    def _queue(self, name: str) -> Path:
        return self.home / "waiting" / name

    def _held_up(self) -> list[str]:
        return [name for name in disk.names(self.home / "waiting") if spool.files(self._queue(name))]

    def _take(self, name: str, steps: Iterable[list[Entry]], held_up: bool) -> None:
        """One station's trouble holds up no other: its messages wait, in order, in a queue of their own."""
        for step in steps:
            if name == NOBODY:
                self._set_aside([_misaddressed(entry) for entry in step])
            elif held_up := held_up or not self._attempt(name, step):
                spool.put(self._queue(name), step)
            self._progress()

    def _attempt(self, name: str, entries: Sequence[Entry]) -> bool:
        """False if the disk would not have them."""
        tally = self.ledger.stations.get(name) or Tally()
        before = replace(tally)
        self.touched.add(name)
        try:
            refused = self._merge(name, tally, entries)
            if tally.heard != before.heard:  # not only if it is `silent`: a crash may have cost us that
                silence.end(self.folder(name), tally, self._webhook)
        except (OSError, InputError, MemoryError) as error:
            if cause(error) != before.error:
                log.error("%s: %s. Its messages wait in %s", name, cause(error), self._queue(name))
            self.ledger.stations[name] = replace(tally, error=cause(error), **_counts(before))
            return False
        if before.error:
            log.info("%s: its messages are merged again", name)
        self._set_aside(refused)
        tally.error = None
        tally.set_aside += len(refused)
        if tally.met:
            self.ledger.stations[name] = tally
        return True

    def _merge(self, name: str, tally: Tally, entries: Sequence[Entry]) -> list[Aside]:
        counts = _counts(tally)
        try:
            return station.merge(self.folder(name), tally, entries, self._webhook)
        except (OSError, InputError, MemoryError):
            raise
        except Exception as error:  # a message that passed the checks must still not stop the hub
            log.debug("%s: merging failed", name, exc_info=True)
            for key, count in counts.items():
                setattr(tally, key, count)
            if len(entries) == 1:
                return [Aside(entries[0], "malformed", f"{type(error).__name__}: {error}"[:300])]
            half = len(entries) // 2
            return self._merge(name, tally, entries[:half]) + self._merge(name, tally, entries[half:])

    def _set_aside(self, refused: Sequence[Aside]) -> None:
        with self._lock:
            self._aside.keep(refused)
            for each in refused:
                self.ledger.set_aside[each.reason] = self.ledger.set_aside.get(each.reason, 0) + 1


def _counts(tally: Tally) -> dict[str, Any]:
    """What an attempt that fails must leave as it was."""
    return {key: getattr(tally, key) for key in ("taken", "records", "duplicates", "heard")}


def _misaddressed(entry: Entry) -> Aside:
    try:
        messages.address(entry.topic)
    except messages.Refused as refusal:
        return Aside(entry, refusal.reason, str(refusal))
    raise AssertionError(entry.topic)


def _is_id(name: str) -> bool:
    try:
        return bool(check_name(name))
    except ValueError:
        return False


def cause(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or type(error).__name__
