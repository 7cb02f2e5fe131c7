"""Publishes topics: at once after quiet, then at a limited rate, and always the last change."""

import asyncio
import logging
import math
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Generic, TypeVar

from msgspec import msgpack

from market.store import PULSE_GROUP, PULSE_SECONDS, VOUCHED_SECONDS, layer, with_cache
from market.tasks import URGENT_TURN_SECONDS, Backlog, in_turns, repeat
from market.topics import Snapshot, Topic

logger = logging.getLogger(__name__)
T = TypeVar("T")

CACHE_SECONDS = 3600
REWRITE_SECONDS = CACHE_SECONDS / 2


class Outlet(Generic[T]):
    """One topic being published. `view` is called only when a snapshot is about to go out."""

    def __init__(self, publisher: "Publisher", topic: Topic[T], view: Callable[[], Snapshot[T]]):
        self.topic = topic
        self.view = view
        self.payload = b""
        self.published_at = 0.0  # Unix time, which doubles as the snapshot's version.
        self.sent_version = 0.0
        self.is_pending = False
        self._publisher = publisher
        self._last_due = -math.inf

    def changed(self) -> None:
        if self.is_pending:
            return
        self.is_pending = True
        loop, gap = asyncio.get_running_loop(), self.topic.kind.gap_seconds
        due = max(loop.time(), self._last_due + gap)
        if not self.topic.kind.urgent and loop.time() < self._last_due + 2 * gap:
            due = math.ceil(due / gap - 1e-6) * gap
        self._last_due = due
        loop.call_at(due, self._publisher.enqueue, self)

    def found_unchanged(self) -> None:
        """Nothing went out, so urgent news that follows has no gap to wait for."""
        if self.topic.kind.urgent:
            self._last_due = -math.inf


class Publisher:
    """A worker process's publishing. Its pulse vouches for topics that have not changed."""

    def __init__(self, is_entitled: Callable[[], bool] = lambda: True) -> None:
        """`is_entitled` silences a worker that wakes from a pause to find its leases lapsed."""
        self._is_entitled = is_entitled
        self._pulse_key = f"pulse.{uuid.uuid4().hex}"
        self._pulsed_at = time.time()
        self._outlets: dict[str, Outlet[Any]] = {}
        # Apart, so that a fill does not wait for every account's positions to be valued.
        self._urgent, self._routine = (
            Backlog[Outlet[Any]](URGENT_TURN_SECONDS),
            Backlog[Outlet[Any]](),
        )

    @contextmanager
    def outlet(self, topic: Topic[T], view: Callable[[], Snapshot[T]]) -> Iterator[Outlet[T]]:
        outlet = self._outlets[topic.group] = Outlet(self, topic, view)
        outlet.changed()
        try:
            yield outlet
        finally:
            if self._outlets.get(topic.group) is outlet:
                del self._outlets[topic.group]

    def enqueue(self, outlet: Outlet[Any]) -> None:
        (self._urgent if outlet.topic.kind.urgent else self._routine).add(outlet)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for due in (self._urgent, self._routine):
                tasks.create_task(repeat(partial(self._flush, due), 0))
            tasks.create_task(repeat(self._pulse, PULSE_SECONDS))

    async def _flush(self, due: Backlog[Outlet[Any]]) -> None:
        taken = in_turns(await due.take(), due.turn_seconds)
        changed = [outlet async for outlet in taken if self._encode(outlet)]
        entries = {o.topic.group: (o.published_at, o.payload, self._pulse_key) for o in changed}
        try:
            await with_cache(lambda cache: cache.set_many(entries, CACHE_SECONDS))
            async for outlet in in_turns(changed, due.turn_seconds):
                group = outlet.topic.group
                at, payload, _ = entries[group]
                message = {"type": "topic.state", "group": group, "at": at, "payload": payload}
                await layer().group_send(group, message)
                outlet.sent_version = at
        except Exception:
            for outlet in changed:
                self._publish_again(outlet)
            raise

    def _encode(self, outlet: Outlet[Any]) -> bool:
        outlet.is_pending = False
        if self._outlets.get(outlet.topic.group) is not outlet:
            return False
        if not self._is_entitled():
            self._publish_again(outlet)
            return False
        try:
            payload = msgpack.encode(outlet.view())
        except Exception:
            logger.exception("Could not build %s", outlet.topic.group)
            outlet.payload = b""  # Leaves it out of the pulse, so that it turns stale.
            return False
        if payload == outlet.payload:
            outlet.found_unchanged()
            return False
        outlet.payload, outlet.published_at = payload, time.time()
        return True

    def _publish_again(self, outlet: Outlet[Any]) -> None:
        outlet.payload = b""
        outlet.changed()

    async def _pulse(self) -> None:
        now = time.time()
        if now - self._pulsed_at > VOUCHED_SECONDS:  # What went out before a sleep may be false.
            for outlet in self._outlets.values():
                self._publish_again(outlet)
        self._pulsed_at = now
        vouched = self._outlets.items() if self._is_entitled() else ()
        versions = {group: o.sent_version for group, o in vouched if o.payload and o.sent_version}
        cache_was_kept = await with_cache(lambda cache: cache.has_key(self._pulse_key))
        await with_cache(lambda cache: cache.set(self._pulse_key, (now, versions), CACHE_SECONDS))
        await layer().group_send(PULSE_GROUP, {"type": "topic.pulse", "versions": versions})
        for outlet in self._outlets.values():
            if not cache_was_kept or now - outlet.published_at > REWRITE_SECONDS:
                self._publish_again(outlet)
