"""Fetches from a logger's memory what the scanner missed."""

from collections.abc import Callable
from typing import Any

from drivers.base import Driver
from stationd.acquire.clock import Clock
from stationd.config import Config
from stationd.folder import Folder


class CatchUp:
    def __init__(
        self,
        config: Config,
        folder: Folder,
        clock: Clock,
        synced: Callable[[], bool],
        delivered: Callable[[], None],
    ) -> None:
        """`synced` tells if the PC's clock is in sync. Call `delivered` to have the recorder empty the inbox soon."""

    def start(self) -> None:
        pass

    def stop(self, timeout: float) -> None:
        pass

    def scanned(self, name: str, time: int, ok: bool) -> None:
        """From the scanner's thread, so it must neither block nor raise."""

    def slack(self, name: str, driver: Driver[Any, Any], deadline: float) -> None:
        """From the device's port thread, which is free until the deadline."""

    def status(self) -> dict[str, dict[str, Any]]:
        """By device; merged into the daemon's status. A `problem` key makes the station unhealthy."""
        return {}
