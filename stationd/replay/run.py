"""A replay from start to end."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from tqdm import tqdm

from stationd.config.alarms import Alarms
from stationd.config.mqtt import Mqtt
from stationd.records.recorder import Recorder
from stationd.replay.days import DayResult, DayWork, record_day
from stationd.replay.pacing import paced
from stationd.replay.plan import Plan, make_plan
from stationd.replay.reading import ahead, read_days
from stationd.replay.request import Request
from stationd.replay.summary import Summary
from stationd.times import format_duration

OUTBOX = "replay-outbox"

Spread = Callable[[Callable[[DayWork], DayResult], Iterable[DayWork]], Iterator[DayResult]]
"""Like `map`. A day that comes twice must be done in order; other days may be done side by side."""


def replay(request: Request, spread: Spread = map) -> Summary:
    plan = make_plan(request)
    recorder = Recorder(request.data, plan.setup, OUTBOX if request.mqtt else None)
    summary = Summary(plan, str(recorder.folder.records), published=0 if request.mqtt else None)
    # The interval of a station that has a station file is not changed by one replay's --record.
    record = plan.station.setup.record if plan.station.closed else plan.setup.record
    with ExitStack() as stack:
        if request.mqtt:
            from stationd.publish.sending import sending

            assert recorder.store.outbox
            stack.enter_context(sending(_broker(request, request.mqtt), recorder.store.outbox))
            recorder.store.outbox.announce_again()
        Recorder(request.data, replace(plan.setup, record=record)).adopt()
        size = sum(source.table.path.stat().st_size for source in plan.sources)
        bar = stack.enter_context(
            tqdm(total=size, unit="B", unit_scale=True, leave=False, disable=not sys.stderr.isatty())
        )
        days: Iterable[DayWork] = stack.enter_context(closing(ahead(read_days(plan, request, bar.update))))
        if request.speed:
            days = paced(days, plan.setup.record, request.speed)
        for result in spread(partial(record_day, request.data, plan.setup, request.replace), days):
            if summary.published is not None:
                with recorder.folder.lock():
                    summary.published += recorder.store.queue(result.day, result.touched)
            summary.add(result)
        _raise_alarms(recorder, request, sorted(summary.days))
    summary.warnings = _warnings(plan, summary)
    return summary


def _raise_alarms(recorder: Recorder, request: Request, days: list[int]) -> None:
    from stationd.records.alarming import update_alarms

    update_alarms(recorder, request.config.alarms if request.config else Alarms(), days)


def _broker(request: Request, url: str) -> Mqtt:
    """The station file's login and certificates go only to the broker that it names."""
    named, own = Mqtt(url), request.config and request.config.mqtt
    return own if own and own.address == named.address and not named.user else named


def _warnings(plan: Plan, summary: Summary) -> list[str]:
    """A note that many files share is told once."""
    paths: dict[str, list[str]] = {}
    for source in plan.sources:
        for note in source.table.facts.notes:
            paths.setdefault(note, []).append(str(source.table.path))
    warnings = plan.notes + [
        f"{files[0]}{f' and {len(files) - 1:,} more' if files[1:] else ''}: {note}"
        for note, files in paths.items()
    ]
    if others := {length for day in summary.days.values() for length in day.lengths} - {plan.setup.record}:
        warnings.append(
            f"the archive already had records of {' and '.join(map(format_duration, sorted(others)))} in this span, "
            "and they keep their length. For another --record, give another --data folder or --station"
        )
    return warnings
