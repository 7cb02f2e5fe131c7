"""A process's one subscription to each topic, shared by everything in it that follows the topic."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, Generic, Self, TypeVar

from msgspec import structs

from market.layers import MISSED, dropped
from market.store import DEMAND_GROUP, PULSE_GROUP, VOUCHED_SECONDS, layer, with_cache
from market.tasks import repeat, spawn
from market.topics import Snapshot, Topic
from market.venues.stream import State, Status

logger = logging.getLogger(__name__)
T = TypeVar("T")

UPKEEP_SECONDS = 1.0
# Group membership expires after a day, and is lost when Redis restarts.
REJOIN_SECONDS = 5.0
# Keeps a topic warm between a page's first load and its socket, or two orders in a row.
LINGER_SECONDS = 10.0
NO_WORKER = "No worker is following this."
NO_REDIS = "Redis cannot be reached, so no live data is arriving."


class _Followed(Generic[T]):
    def __init__(self, topic: Topic[T], hub: "Hub") -> None:
        self.topic = topic
        self.hub = hub
        self.listeners: set[Subscription[T]] = set()
        self.snapshot: Snapshot[T] = Snapshot()
        self.published: Snapshot[T] | None = None
        self.version = 0.0
        self.vouched_at = 0.0
        self.joined_at = self.used_at = time.time()

    @property
    def is_vouched(self) -> bool:
        return time.time() - self.vouched_at < VOUCHED_SECONDS

    def take(self, version: float, payload: bytes, vouched_at: float) -> None:
        self.published = self.topic.kind.decoder.decode(payload)
        self.version, self.vouched_at = version, vouched_at
        self.refresh()

    def offer(self, version: float, payload: bytes) -> None:
        # An older one is taken only once the newer has lapsed: a worker's clock may be set back.
        if version > self.version or not self.is_vouched:
            # Its own time, not ours: a message that waited in a queue is that much older.
            self.take(version, payload, vouched_at=version)

    def refresh(self) -> None:
        snapshot = self.honest_snapshot()
        if snapshot.data is not self.snapshot.data or snapshot != self.snapshot:
            self.snapshot = snapshot
            for listener in list(self.listeners):
                try:
                    listener.on_change()
                except Exception:
                    logger.exception("A follower of %s failed", self.topic.group)

    def honest_snapshot(self) -> Snapshot[T]:
        if self.published and self.is_vouched:
            return self.published
        cause = NO_REDIS if self.hub.is_cut_off else NO_WORKER
        if self.published and self.published.data is not None:
            since = self.published.status.since or self.vouched_at
            return structs.replace(self.published, status=Status(State.STALE, cause, since))
        if self.hub.is_cut_off:
            return Snapshot(Status(State.STALE, cause))
        is_overdue = time.time() - self.joined_at > VOUCHED_SECONDS
        return Snapshot(Status(State.ERROR, NO_WORKER) if is_overdue else Status())


class Subscription(Generic[T]):
    def __init__(self, followed: _Followed[T], on_change: Callable[[], None]) -> None:
        self.on_change = on_change
        self._followed = followed
        followed.listeners.add(self)

    @property
    def snapshot(self) -> Snapshot[T]:
        followed = self._followed
        # After a sleep, no timer has yet run to say so.
        is_lapsed = followed.snapshot.status.is_live and not followed.is_vouched
        return followed.honest_snapshot() if is_lapsed else followed.snapshot

    @property
    def is_settled(self) -> bool:
        """False while a worker may be just about to publish something better."""
        if not self._followed.is_vouched:
            is_overdue = time.time() - self._followed.joined_at > VOUCHED_SECONDS
            return is_overdue or self._followed.hub.is_cut_off
        return self.snapshot.status.state is not State.CONNECTING

    def close(self) -> None:
        self._followed.listeners.discard(self)
        self._followed.used_at = time.time()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Hub:
    def __init__(self) -> None:
        self.is_cut_off = False
        self._followed: dict[str, _Followed[Any]] = {}
        self._joining: list[_Followed[Any]] = []
        self._channel: asyncio.Task[str] | None = None
        self._rejoined_at = 0.0

    def subscribe(self, topic: Topic[T], on_change: Callable[[], None]) -> Subscription[T]:
        """Following a market topic is what makes a worker run it."""
        if self._channel is None:
            self._channel = spawn(self._start())
        followed = self._followed.get(topic.group)
        if followed is None:
            followed = self._followed[topic.group] = _Followed(topic, self)
            followed.refresh()
            if not self._joining:
                spawn(self._join_new())
            self._joining.append(followed)
        return Subscription(followed, on_change)

    async def read_all(self, topics: Iterable[Topic[Any]], seconds: float) -> list[Snapshot[Any]]:
        """The latest snapshots, waiting up to `seconds` for topics that are only now starting."""
        changed = asyncio.Event()
        with ExitStack() as stack:
            following = [stack.enter_context(self.subscribe(t, changed.set)) for t in topics]
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while not all(subscription.is_settled for subscription in following):
                        changed.clear()
                        await changed.wait()
            return [subscription.snapshot for subscription in following]

    async def read(self, topic: Topic[T], seconds: float = 2) -> Snapshot[T]:
        return (await self.read_all([topic], seconds))[0]

    async def _start(self) -> str:
        spawn(repeat(self._expire, UPKEEP_SECONDS))
        channel: str = await layer().new_channel()
        spawn(repeat(partial(self._receive, channel), 0))
        spawn(repeat(partial(self._keep_groups, channel), UPKEEP_SECONDS))
        return channel

    async def _join_new(self) -> None:
        assert self._channel
        channel = await self._channel
        joining, self._joining = self._joining, []
        # If the layer is down, the next rejoin and pulse make up for this.
        with suppress(Exception):
            await self._join(channel, joining)
            await self._load(joining)

    async def _join(self, channel: str, followed: list[_Followed[Any]]) -> None:
        wanted = [(t.kind.name, t.source, t.symbol, t.option) for t in (f.topic for f in followed)]
        try:
            for group in (PULSE_GROUP, *(each.topic.group for each in followed)):
                await layer().group_add(group, channel)
            await layer().group_send(DEMAND_GROUP, {"type": "topic.demand", "topics": wanted})
        except Exception:
            self.is_cut_off, self._rejoined_at = True, 0.0
            await self._expire()
            raise
        self.is_cut_off = False

    async def _load(self, followed: list[_Followed[Any]]) -> None:
        entries = await with_cache(lambda cache: cache.get_many([f.topic.group for f in followed]))
        pulses = await with_cache(lambda cache: cache.get_many({e[2] for e in entries.values()}))
        for each in followed:
            version, payload, pulse_key = entries.get(each.topic.group, (0.0, b"", ""))
            if version > each.version:
                pulsed_at, versions = pulses.get(pulse_key, (0.0, {}))
                vouched_at = max(version, pulsed_at if each.topic.group in versions else 0.0)
                each.take(version, payload, vouched_at)

    async def _receive(self, channel: str) -> None:
        while True:
            message = await layer().receive(channel)
            if message["type"] == "topic.pulse":
                self._on_pulse(message["versions"])
            elif message["type"] == "topic.roll_call":
                # A job has started, and has yet to hear what is wanted of it.
                spawn(self._join(channel, list(self._followed.values())))
            elif followed := self._followed.get(message["group"]):
                followed.offer(message["at"], message["payload"])

    def _on_pulse(self, versions: dict[str, float]) -> None:
        behind = []
        for group, version in versions.items():
            if followed := self._followed.get(group):
                if version > followed.version:
                    behind.append(followed)  # Lost to a full queue or a broken connection.
                    dropped[MISSED] += bool(followed.version)
                elif version == followed.version:
                    followed.vouched_at = time.time()
                    followed.refresh()
        if behind:
            spawn(self._load(behind))

    async def _expire(self) -> None:
        for followed in list(self._followed.values()):
            followed.refresh()

    async def _keep_groups(self, channel: str) -> None:
        for group, followed in list(self._followed.items()):
            if not followed.listeners and time.time() - followed.used_at > LINGER_SECONDS:
                del self._followed[group]
                await layer().group_discard(group, channel)
        if time.monotonic() - self._rejoined_at > REJOIN_SECONDS:
            await self._join(channel, list(self._followed.values()))
            self._rejoined_at = time.monotonic()
        elif unserved := [f for f in self._followed.values() if not f.is_vouched]:
            await self._join(channel, unserved)


hub = Hub()
