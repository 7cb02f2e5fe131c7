"""Follows one rule in a worker. A rule whose data stands still costs nothing."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from django.db import OperationalError

from accounts.alerts.kind import Condition, Event, Message, Readings, Scene
from accounts.alerts.kinds import KINDS, LISTED_RECORDS
from accounts.alerts.models import Rule
from accounts.alerts.rules import Superseded, advance, fire_on_new_records, may_fire
from accounts.connections import Connection
from accounts.topics import send_nudge
from market.hub import Subscription, hub
from market.loop import in_database
from market.venues.stream import State

T = TypeVar("T")

TICK_SECONDS = 1.0
# Lets the parts of one order's fill arrive, and be stored, before they are looked for.
GATHER_SECONDS = 0.5
LONGEST_LOOK_SECONDS = 60.0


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
            await _follow_records(rule, kind, connection, changed)
        else:
            await _follow_condition(rule, kind, connection, changed, following)


async def _wait(changed: asyncio.Event, seconds: float | None) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await changed.wait()
    has_changed = changed.is_set()
    changed.clear()
    return has_changed


async def _patiently(write: Callable[..., T], *args: Any) -> T:
    """A crossing seen while the database is away may be over by the time that it is back."""
    while True:
        with suppress(OperationalError):
            return await in_database(write, *args)
        await asyncio.sleep(TICK_SECONDS)


async def _follow_records(
    rule: Rule, kind: Event, connection: Connection, changed: asyncio.Event
) -> None:
    pause = GATHER_SECONDS
    while True:
        while not may_fire(rule):
            await asyncio.sleep(TICK_SECONDS)
        if await in_database(fire_on_new_records, rule, kind):
            await send_nudge(connection.source)
        # A topic can change before its record is stored, so look again, ever less often.
        pause = min(pause * 2, LONGEST_LOOK_SECONDS)
        if await _wait(changed, pause):
            pause = GATHER_SECONDS
            await asyncio.sleep(GATHER_SECONDS)


async def _follow_condition(
    rule: Rule,
    kind: Condition,
    connection: Connection,
    changed: asyncio.Event,
    following: Sequence[Subscription[Any]],
) -> None:
    was_failing, steady_since = False, time.monotonic()
    while True:
        snapshots = [subscription.snapshot for subscription in following]
        states = {snapshot.status.state for snapshot in snapshots}
        is_failing = not states.isdisjoint((State.STALE, State.ERROR))
        is_starting = not is_failing and State.CONNECTING in states
        if is_starting or is_failing != was_failing:
            was_failing, steady_since = is_failing, time.monotonic()
        steady_seconds = 0 if is_starting else time.monotonic() - steady_since
        scene = Scene(snapshots, bool(connection.idle_reason), steady_seconds)
        readings: Readings = {}
        if scene.is_live or not kind.needs_live_data:
            readings = kind.read(rule, scene)
            await _act(rule, readings, connection)
        # Time alone can settle a subject that is undecided or held back.
        is_timed = any(readings.values()) or not kind.needs_live_data
        await _wait(changed, TICK_SECONDS if readings and is_timed else None)


async def _act(rule: Rule, readings: Readings, connection: Connection) -> None:
    due = {s: message for s, message in readings.items() if message and s not in rule.tripped}
    if due and not may_fire(rule):
        due = {}
    tripped = [*(subject for subject in rule.tripped if subject in readings), *due]
    if tripped != rule.tripped:
        message = _merged(list(due.values())) if due else None
        await _patiently(advance, rule, message, {"tripped": tripped})
        if message:
            await send_nudge(connection.source)


def _merged(messages: Sequence[Message]) -> Message:
    first, *others = messages
    if not others:
        return first
    lines = [first.text, *(f"{other.title}." for other in others[:LISTED_RECORDS])]
    return Message(f"{first.title}, and {len(others)} more", "\n".join(lines))
