"""Follows one rule in a worker. A rule whose data stands still costs nothing."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from accounts.alerts.kind import Condition, Event, Message, Readings, Scene
from accounts.alerts.kinds import KINDS, LISTED_RECORDS, summary
from accounts.alerts.models import Rule
from accounts.alerts.outbox import outbox
from accounts.alerts.rules import (
    Superseded,
    advance,
    advance_in_memory,
    announcement_of,
    fire_on_new_records,
    is_since_start,
    may_fire,
)
from accounts.alerts.unstored import unstored
from accounts.connections import Connection
from accounts.topics import send_nudge
from market.hub import Subscription, hub
from market.loop import in_database
from market.outages import DATABASE_FAILURES
from market.types import Instrument
from market.venues.stream import State

T = TypeVar("T")

TICK_SECONDS = 1.0
# Lets the parts of one order's fill arrive, and be stored, before they are looked for.
GATHER_SECONDS = 0.5
LONGEST_LOOK_SECONDS = 60.0
# How long an alert waits for a database that does not answer, before it leaves from memory.
STORE_SECONDS = 8.0


async def follow_rule(rule_id: int, connection: Connection) -> None:
    """Returns when the rule has to be read again."""
    rules = Rule.objects.filter(pk=rule_id, is_on=True).select_related("account__venue")
    rule = await in_database(rules.first)
    if rule is None:
        return
    kind, changed = KINDS[rule.kind], asyncio.Event()
    with ExitStack() as stack, suppress(Superseded):
        topics = kind.topics(rule, connection)
        following = [stack.enter_context(hub.subscribe(topic, changed.set)) for topic in topics]
        if isinstance(kind, Event):
            stack.enter_context(unstored.follow(rule.account_id, changed.set))
            await _follow_records(rule, kind, connection, changed, following[0])
        else:
            await _follow_condition(rule, kind, connection, changed, following)


async def _wait(changed: asyncio.Event, seconds: float | None) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await changed.wait()
    has_changed = changed.is_set()
    changed.clear()
    return has_changed


async def _advance(rule: Rule, message: Message | None, changes: dict[str, Any]) -> None:
    announcement = message and announcement_of(rule, message)
    loop = asyncio.get_running_loop()
    overdue = announcement and loop.call_later(STORE_SECONDS, outbox.add, announcement)
    try:
        await in_database(advance, rule, message, changes)
    except DATABASE_FAILURES:  # It was not even tried.
        advance_in_memory(rule, message, changes)
    finally:
        if overdue:
            overdue.cancel()


async def _follow_records(
    rule: Rule, kind: Event, connection: Connection, changed: asyncio.Event, hint: Subscription[Any]
) -> None:
    pause = GATHER_SECONDS
    told: set[str] = set()
    while True:
        while not may_fire(rule):
            await asyncio.sleep(TICK_SECONDS)
        if message := _tell_of_unstored(rule, kind, hint.snapshot.instruments, told):
            await _advance(rule, message, {})
            continue
        with suppress(*DATABASE_FAILURES):
            if await in_database(fire_on_new_records, rule, kind, told):
                await send_nudge(connection.source)
        if rule.is_ahead_of_database:
            await _advance(rule, None, {})
        # A topic can change before its record is stored, so look again, ever less often.
        pause = min(pause * 2, LONGEST_LOOK_SECONDS)
        if await _wait(changed, TICK_SECONDS if rule.is_ahead_of_database else pause):
            pause = GATHER_SECONDS
            await asyncio.sleep(GATHER_SECONDS)


def _tell_of_unstored(
    rule: Rule, kind: Event, instruments: Mapping[str, Instrument], told: set[str]
) -> Message | None:
    lines = {}
    for record in unstored.of(rule.account_id):
        is_new = record.id not in told and (not record.time or is_since_start(rule, record.time))
        if line := is_new and kind.unstored_line and kind.unstored_line(rule, record, instruments):
            lines[record.id] = line
    told.update(lines)
    listed = list(lines.values())[-LISTED_RECORDS:]
    return summary(kind.label, f"{kind.label.lower()}s", listed, len(lines)) if lines else None


async def _follow_condition(
    rule: Rule,
    kind: Condition,
    connection: Connection,
    changed: asyncio.Event,
    following: Sequence[Subscription[Any]],
) -> None:
    was_failing, steady_since = False, time.monotonic()
    fires_at: dict[str, float] = {}
    while True:
        snapshots = [subscription.snapshot for subscription in following]
        states = {snapshot.status.state for snapshot in snapshots}
        is_failing = not states.isdisjoint((State.STALE, State.ERROR))
        is_starting = not is_failing and State.CONNECTING in states
        if is_starting or is_failing != was_failing:
            was_failing, steady_since = is_failing, time.monotonic()
        steady_seconds = 0 if is_starting else time.monotonic() - steady_since
        scene = Scene(snapshots, bool(connection.idle_reason), steady_seconds)
        can_read = kind.has_data(scene) or not kind.needs_live_data
        readings, now = kind.read(rule, scene) if can_read else {}, time.monotonic()
        grace = kind.grace_seconds(rule)
        fires_at = {s: fires_at.get(s, now + grace) for s, message in readings.items() if message}
        if can_read:
            in_grace = dict.fromkeys(subject for subject, at in fires_at.items() if at > now)
            await _act(rule, readings | in_grace, connection)
        # Time alone can settle a subject that is undecided or held back.
        is_timed = any(readings.values()) or not kind.needs_live_data
        is_due = (readings and is_timed) or rule.is_ahead_of_database
        await _wait(changed, TICK_SECONDS if is_due else None)


async def _act(rule: Rule, readings: Readings, connection: Connection) -> None:
    due = {s: message for s, message in readings.items() if message and s not in rule.tripped}
    if due and not may_fire(rule):
        due = {}
    tripped = [*(subject for subject in rule.tripped if subject in readings), *due]
    if tripped != rule.tripped or rule.is_ahead_of_database:
        message = _merged(list(due.values())) if due else None
        await _advance(rule, message, {"tripped": tripped})
        if message:
            await send_nudge(connection.source)


def _merged(messages: Sequence[Message]) -> Message:
    first, *others = messages
    if not others:
        return first
    lines = [first.text, *(f"{other.title}." for other in others[:LISTED_RECORDS])]
    return Message(f"{first.title}, and {len(others)} more", "\n".join(lines))
