"""Keeps a station's alarms in step with its records."""

from collections.abc import Iterable

from stationd.archive.alarms import Alarm
from stationd.config.alarms import Alarms
from stationd.publish.announce import store_and_announce
from stationd.records.recorder import Recorder


def update_alarms(
    recorder: Recorder, settings: Alarms, days: Iterable[int], *, live: bool = False
) -> list[Alarm]:
    """Call after the records of these UTC days were written or revised. No rule is connected yet."""
    store_and_announce(recorder.folder, [], recorder.store.outbox, live and settings.has_webhook)
    return []
