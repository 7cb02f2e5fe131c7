"""Keeps one market topic current: by its stream while that delivers, and by polling otherwise.

A refused subscription looks just like a quiet market, so an open socket alone proves nothing,
except on an exchange that reports refusals. There a quiet stream is trusted, and checked rarely.
"""

import asyncio
import math
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Generic, NoReturn, TypeVar

from market.venues.budget.priority import Priority, at_priority
from market.venues.ccxt.session import PULSE_SECONDS, Session
from market.venues.ccxt.sockets import Watcher, keep_streaming
from market.venues.errors import Unreachable, VenueError
from market.venues.stream import Sink, together

POLL_SECONDS = 2.0
QUIET_SECONDS = 15.0
FIRST_PUSH_SECONDS = 4.0
FIRST_CHECK_SECONDS = 60.0
LONGEST_CHECK_SECONDS = 240.0

E = TypeVar("E")


class Follower(Generic[E]):
    def __init__(
        self,
        session: Session,
        name: str,
        sink: Sink[E],
        *,
        is_built_from_deltas: bool = False,
        starts_with_push: bool = False,
        gist: Callable[[Sequence[E]], object] = lambda events: events[-1:],
    ) -> None:
        """`gist` gives the part of a snapshot that changes only when the market does."""
        self._gist = gist
        self._starts_with_push = starts_with_push or is_built_from_deltas  # However quiet it is.
        self._session = session
        self._name = name
        self._sink = sink
        self._is_built_from_deltas = is_built_from_deltas
        self._latest: Sequence[E] = ()
        self._pushed_at: float | None = None
        self._needs_snapshot = True
        self._has_started = False
        self._was_polled = False
        self._stream_changed = asyncio.Event()
        self._is_answering = False  # Set only on an exchange whose sockets are trusted.
        self._doubted_until = -math.inf
        self._check_at = math.inf
        self._check_seconds = FIRST_CHECK_SECONDS
        self._unpushed: object = None  # The last snapshot's gist, if no push followed.

    async def run(
        self, snapshot: Callable[[], Awaitable[Sequence[E]]], watchers: Sequence[Watcher]
    ) -> None:
        with at_priority(Priority.MARKET):
            if watchers:
                streaming = keep_streaming(self._session, self._name, watchers, self)
                await together(self._poll(snapshot), streaming)
            else:
                self.lost()
                await self._poll(snapshot)

    def push(self, events: Sequence[E]) -> None:
        if self._pushed_at is None:
            # One more snapshot covers the moment between the last one and the subscription.
            if not self._is_answering:
                self._needs_snapshot = not self._is_built_from_deltas
            self._has_started |= self._is_built_from_deltas
            self._stream_changed.set()
        self._latest, self._pushed_at = events, time.monotonic()
        self._unpushed, self._doubted_until = None, -math.inf
        self._check_after(FIRST_CHECK_SECONDS)
        self._send(events)
        if self._has_started:
            self._sink.ready()

    def answered(self) -> None:
        has_pushed = self._pushed_at is not None
        is_proof = has_pushed or not self._starts_with_push
        if is_proof and not self._is_answering and self._session.meter.tariff.trusts_sockets:
            self._is_answering, self._unpushed = True, None
            self._needs_snapshot |= not has_pushed
        if has_pushed or self._is_trusted:
            self._sink.alive()

    def garbled(self, cause: str) -> None:
        self._sink.skip(cause)
        if self._is_built_from_deltas:
            raise Unreachable("The order book missed an update.")
        self._needs_snapshot = True

    def lost(self) -> None:
        self._pushed_at, self._is_answering = None, False
        self._stream_changed.set()

    @property
    def _is_trusted(self) -> bool:
        return self._is_answering and self._has_started and time.monotonic() > self._doubted_until

    @property
    def _is_streaming(self) -> bool:
        return self._is_trusted or self._is_pushing

    @property
    def _is_pushing(self) -> bool:
        return time.monotonic() - (self._pushed_at or -math.inf) < QUIET_SECONDS

    async def _poll(self, snapshot: Callable[[], Awaitable[Sequence[E]]]) -> None:
        while True:
            if self._needs_snapshot or not self._is_streaming or time.monotonic() > self._check_at:
                self._needs_snapshot = False
                try:
                    self._take(await snapshot())
                except VenueError:
                    self._needs_snapshot = not self._is_built_from_deltas
                    if not await self._has_stream():
                        raise
                    self._has_started = True
                    self._sink.ready()
            elif self._was_polled:
                self._was_polled = False
                self._sink.ready()
            await asyncio.sleep(POLL_SECONDS)

    def _take(self, events: Sequence[E]) -> None:
        self._has_started = True
        if self._unpushed is not None and self._unpushed != self._gist(events):
            # The market moved and the stream said nothing, so it is polled while that goes on.
            self._doubted_until = time.monotonic() + QUIET_SECONDS
        is_check = time.monotonic() > self._check_at and self._is_trusted
        self._check_after(2 * self._check_seconds if is_check else FIRST_CHECK_SECONDS)
        self._unpushed = self._gist(events)
        # The snapshot may have been overtaken on its way here.
        self._send([*events, *self._latest] if self._is_pushing else events)
        self._was_polled = not self._is_streaming
        self._sink.ready(polled=self._was_polled)

    def _check_after(self, seconds: float) -> None:
        self._check_seconds = min(seconds, LONGEST_CHECK_SECONDS)
        self._check_at = time.monotonic() + self._check_seconds * random.uniform(1, 1.25)

    async def _has_stream(self) -> bool:
        if not self._has_started:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stream_changed.wait(), FIRST_PUSH_SECONDS)
        return self._pushed_at is not None or self._is_trusted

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
