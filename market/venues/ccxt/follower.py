"""Keeps one market topic current: by its stream while that delivers, and by polling otherwise.

A refused subscription looks just like a quiet market, so an open socket alone proves nothing.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Generic, NoReturn, TypeVar

from market.venues.ccxt.session import PULSE_SECONDS, Session
from market.venues.ccxt.sockets import Watcher, keep_streaming
from market.venues.errors import Unreachable, VenueError
from market.venues.stream import Sink, together

POLL_SECONDS = 2.0
QUIET_SECONDS = 15.0
FIRST_PUSH_SECONDS = 4.0

E = TypeVar("E")


class Follower(Generic[E]):
    def __init__(
        self, session: Session, name: str, sink: Sink[E], *, is_built_from_deltas: bool = False
    ) -> None:
        self._session = session
        self._name = name
        self._sink = sink
        self._is_built_from_deltas = is_built_from_deltas
        self._latest: Sequence[E] = ()
        self._pushed_at: float | None = None
        self._needs_snapshot = True
        self._has_started = False
        self._stream_changed = asyncio.Event()

    async def run(
        self, snapshot: Callable[[], Awaitable[Sequence[E]]], watchers: Sequence[Watcher]
    ) -> None:
        if watchers:
            streaming = keep_streaming(self._session, self._name, watchers, self)
            await together(self._poll(snapshot), streaming)
        else:
            self.lost()
            await self._poll(snapshot)

    def push(self, events: Sequence[E]) -> None:
        if self._pushed_at is None:
            # One more snapshot covers the moment between the last one and the subscription.
            self._needs_snapshot = not self._is_built_from_deltas
            self._has_started |= self._is_built_from_deltas
            self._stream_changed.set()
        self._latest, self._pushed_at = events, time.monotonic()
        self._send(events)
        if self._has_started:
            self._sink.ready()

    def answered(self) -> None:
        if self._pushed_at is not None:
            self._sink.alive()

    def garbled(self, cause: str) -> None:
        self._sink.skip(cause)
        if self._is_built_from_deltas:
            raise Unreachable("The order book missed an update.")
        self._needs_snapshot = True

    def lost(self) -> None:
        self._pushed_at = None
        self._stream_changed.set()

    @property
    def _is_streaming(self) -> bool:
        return time.monotonic() - (self._pushed_at or -math.inf) < QUIET_SECONDS

    async def _poll(self, snapshot: Callable[[], Awaitable[Sequence[E]]]) -> None:
        while True:
            if self._needs_snapshot or not self._is_streaming:
                self._needs_snapshot = False
                try:
                    self._take(await snapshot())
                except VenueError:
                    self._needs_snapshot = not self._is_built_from_deltas
                    if not await self._has_stream():
                        raise
                    self._has_started = True
                    self._sink.ready()
            await asyncio.sleep(POLL_SECONDS)

    def _take(self, events: Sequence[E]) -> None:
        self._has_started = True
        # The snapshot may have been overtaken on its way here.
        self._send([*events, *self._latest] if self._is_streaming else events)
        self._sink.ready(polled=not self._is_streaming)

    async def _has_stream(self) -> bool:
        if not self._has_started:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stream_changed.wait(), FIRST_PUSH_SECONDS)
        return self._pushed_at is not None

    def _send(self, events: Sequence[E]) -> None:
        for event in events:
            self._sink.send(event)


async def vouch(session: Session, sink: Sink[E], is_needed: Callable[[], bool]) -> NoReturn:
    """For polls too heavy to repeat within the silence limit: checks that the venue answers."""
    while True:
        await asyncio.sleep(PULSE_SECONDS)
        if is_needed():
            await session.pulse()
            sink.alive()
