"""From the log into the archive, a pass at a time. The further behind it is, the more each write carries."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec

from stationd import disk
from stationd.config.site import check_name
from stationd.errors import InputError
from stationd.folder import Folder, stations
from stationd.monitor.hub import ledger, messages, silence, spool, station
from stationd.monitor.hub.aside import SetAside
from stationd.monitor.hub.ledger import Tally
from stationd.monitor.hub.settings import Settings, home_of
from stationd.monitor.hub.spool import Entry
from stationd.monitor.hub.station import Aside

log = logging.getLogger(__name__)

PASS_BYTES = 96 * 2**20  # of the log, in memory at once
STEP_BYTES = 2**20  # of one station, parsed at once
THREADS = 6  # they mostly wait for the disk to sync
_OVERHEAD = 250  # bytes that an entry takes in memory, beside its payload


class Merger:
    def __init__(self, settings: Settings, progress: Callable[[], None] = lambda: None) -> None:
        self.settings, self._progress = settings, progress
        self.home = home_of(settings.data)
        self.ledger = ledger.load(self.home)
        self.touched: set[str] = set()  # stations; for the caller to clear
        self._aside = SetAside(self.home)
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

    def merge_log(self) -> int | None:
        """One pass. Returns when its last message was received; None if there was none. Raises OSError."""
        by_station: dict[str, list[Entry]] = defaultdict(list)
        refused, names, weight, last = [], [], 0, None
        for path in self.unmerged():
            for entry in spool.read(path):
                weight, last = weight + len(entry.payload) + len(entry.topic) + _OVERHEAD, entry.received
                try:
                    by_station[messages.address(entry.topic)[0]].append(entry)
                except messages.Refused as refusal:
                    refused.append(Aside(entry, refusal.reason, str(refusal)))
            names.append(path.name)
            if weight > PASS_BYTES:
                break
        if not names:
            return None
        held_up = set(self._held_up())
        jobs = [self._pool.submit(self._take, n, entries, n in held_up) for n, entries in by_station.items()]
        failures = [error for job in jobs if (error := job.exception())]
        if failures:
            raise failures[0]
        self._set_aside(refused + [each for job in jobs for each in job.result()])
        self.ledger.merged += names
        return last

    def retry(self) -> None:
        """The messages of stations whose folders would not take them."""
        for name in self._held_up():
            queue = self._queue(name)
            for path in spool.files(queue):
                refused = self._attempt(name, list(spool.read(path)))
                if refused is None:
                    break
                self._set_aside(refused)
                ledger.save(self.home, self.ledger)
                disk.remove(path)
            if not spool.files(queue) and not any(queue.iterdir()):
                queue.rmdir()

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

    def _take(self, name: str, entries: list[Entry], held_up: bool) -> list[Aside]:
        """One station's trouble holds up no other: its messages wait, in order, in a queue of their own."""
        refused = None if held_up else self._attempt(name, entries)
        if refused is None:
            for step in _steps(entries):
                spool.put(self._queue(name), step)
        return refused or []

    def _attempt(self, name: str, entries: Sequence[Entry]) -> list[Aside] | None:
        """None if the disk would not have them."""
        before = self.ledger.stations.get(name) or Tally()
        tally = msgspec.json.decode(msgspec.json.encode(before), type=Tally)  # a copy
        self.touched.add(name)
        try:
            refused = [each for step in _steps(entries) for each in self._merge(name, tally, step)]
            # After a crash, an alarm may be open that the ledger does not know of.
            if tally.heard != before.heard:
                silence.end(self.folder(name), tally, self._webhook)
        except (OSError, InputError, MemoryError) as error:
            if cause(error) != before.error:
                log.error("%s: %s. Its messages wait in %s", name, cause(error), self._queue(name))
            counts = {key: getattr(before, key) for key in ("taken", "records", "duplicates", "heard")}
            failed = msgspec.structs.replace(tally, error=cause(error), **counts)
            self.ledger.stations[name] = failed
            return None
        if before.error:
            log.info("%s: its messages are merged again", name)
        tally.error = None
        tally.set_aside += len(refused)
        if tally.met:
            self.ledger.stations[name] = tally
        return refused

    def _merge(self, name: str, tally: Tally, entries: Sequence[Entry]) -> list[Aside]:
        try:
            return station.merge(self.folder(name), tally, entries, self._webhook)
        except (OSError, InputError, MemoryError):
            raise
        except Exception as error:  # a message that passed the checks must still not stop the hub
            log.debug("%s: merging failed", name, exc_info=True)
            if len(entries) == 1:
                return [Aside(entries[0], "malformed", f"{type(error).__name__}: {error}"[:300])]
            half = len(entries) // 2
            return self._merge(name, tally, entries[:half]) + self._merge(name, tally, entries[half:])
        finally:
            self._progress()

    def _set_aside(self, refused: Sequence[Aside]) -> None:
        self._aside.keep(refused)
        for each in refused:
            self.ledger.set_aside[each.reason] = self.ledger.set_aside.get(each.reason, 0) + 1


def _steps(entries: Sequence[Entry]) -> Iterator[Sequence[Entry]]:
    start = size = 0
    for end, entry in enumerate(entries, 1):
        size += len(entry.payload)
        if size > STEP_BYTES or end == len(entries):
            yield entries[start:end]
            start, size = end, 0


def _is_id(name: str) -> bool:
    try:
        return bool(check_name(name))
    except ValueError:
        return False


def cause(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or type(error).__name__
