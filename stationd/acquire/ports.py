"""One thread for each port. It opens the bus, reads each device in its slice of the scan, and reopens with back-off."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from math import isfinite
from queue import SimpleQueue
from typing import Any, NamedTuple, Protocol

from drivers.base import Bus, Driver, Reading
from drivers.errors import DriverError, Garbled, NoAnswer, PortError
from stationd.config import Device
from stationd.times import SECOND

log = logging.getLogger(__name__)

OPEN_WITHIN = 3.0  # seconds
MAX_BACKOFF = 4 * SECOND  # an adapter that comes back is in use again within a few scans
SILENT_SCANS = (4, 64)  # a port where nobody answers is reopened after this many, then less and less often
HUNG_AFTER = 0.5  # seconds past a deadline
HUNG_RETRY = 60 * SECOND
MAX_HUNG = 3  # threads that one device may leave stuck


class Failure(NamedTuple):
    kind: str
    message: str


Outcome = dict[str, float | None] | Failure


class Tick:
    """One scan: the ports fill it in, and the scanner waits for them."""

    def __init__(self, time: int, since_boot: int, deadline: float, slack_until: float) -> None:
        self.time, self.since_boot = time, since_boot
        self.deadline, self.slack_until = deadline, slack_until
        self.outcomes: dict[str, Outcome] = {}
        self.finished: SimpleQueue[None] = SimpleQueue()  # one item from each port


class Slack(Protocol):
    def __call__(self, name: str, driver: Driver[Any, Any], deadline: float) -> None:
        """Use the port until the deadline, between two scans."""


class Port:
    def __init__(self, devices: Sequence[Device], slack: Slack, after: "Port | None" = None) -> None:
        """`after` is the port's last user, which must let go first."""
        self.devices = list(devices)
        self.slack = slack
        self._hung: list[tuple[str | None, threading.Thread]] = []
        self._banned_until: dict[str | None, int] = {}
        self._worker = _Worker(self, after._worker if after else None)

    def poll(self, tick: Tick) -> bool:
        """Start reading. False if the port cannot take this scan; the tick then says why."""
        if self._worker.overdue() and self._stuck(self._worker.serving) < MAX_HUNG:
            self._abandon(tick)
        worker = self._worker
        ready = []
        for device in self.devices:
            if self._banned(device.name, tick):
                tick.outcomes[device.name] = Failure("hung", "its driver has not returned from a read")
            elif worker.opening or worker.overdue():
                tick.outcomes[device.name] = worker.trouble or Failure("busy", "the port is being opened")
            else:
                ready.append(device.name)
        if ready:
            worker.ticks.put((tick, ready))
        return bool(ready)

    def _stuck(self, name: str | None) -> int:
        if self._hung:
            self._hung = [(device, thread) for device, thread in self._hung if thread.is_alive()]
        return sum(device == name for device, _ in self._hung)

    def _banned(self, name: str, tick: Tick) -> bool:
        stuck = self._stuck(name)
        return stuck >= MAX_HUNG or (stuck > 0 and tick.since_boot < self._banned_until[name])

    def _abandon(self, tick: Tick) -> None:
        """A thread cannot be killed. The other devices go on with a new one, and a new bus."""
        old = self._worker
        self._hung.append((old.serving, old))
        self._banned_until[old.serving] = tick.since_boot + HUNG_RETRY
        old.stop()
        self._worker = _Worker(self, None, taken_from=old.bus)

    def stop(self) -> None:
        self._worker.stop()

    def join(self, timeout: float) -> None:
        self._worker.join(timeout)


class _Worker(threading.Thread):
    def __init__(self, port: Port, after: "_Worker | None", taken_from: Bus | None = None) -> None:
        super().__init__(name=f"port {port.devices[0].port}", daemon=True)
        self.ticks: SimpleQueue[tuple[Tick, list[str]] | None] = SimpleQueue()
        self.bus: Bus | None = None
        self.serving: str | None = None
        self.opening = False
        self.trouble: Failure | None = None  # why the bus is closed
        self._port, self._after, self._taken_from = port, after, taken_from
        self._drivers: dict[str, Driver[Any, Any]] = {}
        self._due: float | None = None
        self._stopped = False
        self._is_open = False
        self._retry_at, self._backoff = 0, 0
        self._silent, self._patience = 0, SILENT_SCANS[0]
        self._failed: set[str] = set()
        self.start()

    def overdue(self) -> bool:
        due = self._due
        return due is not None and time.monotonic() > due + HUNG_AFTER

    def stop(self) -> None:
        self._stopped = True
        self.ticks.put(None)

    def run(self) -> None:
        if self._after:
            self._after.join(OPEN_WITHIN)
        if self._taken_from:
            with suppress(Exception):
                self._taken_from.close()
        self._after = self._taken_from = None
        self._open(0)
        while job := self.ticks.get():
            tick, names = job
            if not self._is_open and tick.since_boot >= self._retry_at:
                self._open(tick.since_boot)
            self._scan(tick, names)
            tick.finished.put(None)
            self._use_slack(tick, names)
        self._close()

    def _open(self, now: int) -> None:
        self._due = time.monotonic() + OPEN_WITHIN
        self.opening = now > 0  # scans may queue behind the first attempt, which is usually instant
        try:
            if self.bus is None:
                first = self._port.devices[0]
                self.bus = first.driver.make_bus(first.settings)
            self.bus.open(self._due)
            self._is_open, self.trouble = True, None
        except Exception as error:
            self._lost(error, now)
        self._due, self.opening = None, False

    def _lost(self, error: Exception, now: int) -> None:
        self._close()
        self.trouble = _failure(error)
        self._retry_at = now + self._backoff
        self._backoff = min(max(2 * self._backoff, SECOND), MAX_BACKOFF)

    def _close(self) -> None:
        self._is_open = False
        if self.bus:
            with suppress(Exception):
                self.bus.close()

    def _scan(self, tick: Tick, names: list[str]) -> None:
        # Those that failed last time go last, so that the others are read on time.
        names = sorted(names, key=self._failed.__contains__)
        for index, name in enumerate(names):
            now = time.monotonic()
            if not self._is_open or self._stopped or now >= tick.deadline:
                outcome: Outcome = self.trouble or Failure("busy", "the port was not free in time")
            else:
                outcome = self._read(name, now + (tick.deadline - now) / (len(names) - index), tick)
            tick.outcomes[name] = outcome
            (self._failed.add if isinstance(outcome, Failure) else self._failed.discard)(name)
        outcomes = [tick.outcomes[name] for name in names]
        if any(not isinstance(outcome, Failure) for outcome in outcomes):
            self._silent, self._patience, self._backoff = 0, SILENT_SCANS[0], 0
        elif all(isinstance(o, Failure) and o.kind in (NoAnswer.kind, Garbled.kind) for o in outcomes):
            self._silent += 1
            if self._silent >= self._patience:  # a half-open socket or a wedged adapter looks just like this
                self._close()
                self._silent, self._patience = 0, min(2 * self._patience, SILENT_SCANS[1])

    def _read(self, name: str, deadline: float, tick: Tick) -> Outcome:
        self.serving, self._due = name, deadline
        try:
            if name not in self._drivers:
                device = next(device for device in self._port.devices if device.name == name)
                self._drivers[name] = device.driver(device.settings, self.bus)
            return _cleaned(self._drivers[name].read(deadline))
        except PortError as error:
            self._lost(error, tick.since_boot)
            return _failure(error)
        except BaseException as error:  # anyone's code, which may even call sys.exit
            log.debug("%s failed", name, exc_info=not isinstance(error, DriverError))
            return _failure(error)
        finally:
            self.serving, self._due = None, None

    def _use_slack(self, tick: Tick, names: list[str]) -> None:
        for name in names:
            if self._is_open and not self._stopped and name in self._drivers:
                self.serving, self._due = name, tick.slack_until
                try:
                    self._port.slack(name, self._drivers[name], tick.slack_until)
                except Exception:
                    log.debug("%s failed between scans", name, exc_info=True)
                self.serving, self._due = None, None


def _cleaned(reading: Reading) -> dict[str, float | None]:
    return {str(k): float(v) if v is not None and isfinite(v) else None for k, v in reading.items()}


def _failure(error: BaseException) -> Failure:
    if isinstance(error, DriverError):
        return Failure(error.kind, str(error))
    return Failure("driver fault", f"{type(error).__name__}: {error}")
