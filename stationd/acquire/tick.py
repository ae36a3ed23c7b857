"""One scan, as the scanner and the ports' threads share it."""

from queue import SimpleQueue
from typing import Any, NamedTuple, Protocol

from drivers.base import Driver


class Failure(NamedTuple):
    kind: str
    message: str


Outcome = dict[str, float | None] | Failure


class Tick:
    """The ports fill it in, and the scanner waits for them."""

    def __init__(self, time: int, since_boot: int, deadline: float, slack_until: float) -> None:
        self.time, self.since_boot = time, since_boot
        self.deadline, self.slack_until = deadline, slack_until
        self.outcomes: dict[str, Outcome] = {}
        self.finished: SimpleQueue[None] = SimpleQueue()  # a port has given all its outcomes


class Slack(Protocol):
    def __call__(self, name: str, driver: Driver[Any, Any], deadline: float) -> None:
        """Use the port until the deadline, between two scans."""
