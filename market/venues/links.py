"""Lets several streams share one connection, which lives as long as any of them uses it."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, Generic, TypeVar

from market.venues.budget.host import Budget
from market.venues.errors import DialRefused, Paused, Unreachable, VenueError
from market.venues.stream import (
    ASLEEP_SECONDS,
    SILENCE_SECONDS,
    WAS_ASLEEP,
    WATCH_SECONDS,
    Sink,
    as_venue_error,
)

OPEN_SECONDS = 12.0
# Streams that retry just after a failure get its error, so many streams make one dial.
REDIAL_SECONDS = 0.5


class Link(ABC):
    """One connection, used once: after a failure the pool makes a new one."""

    heard = False  # `read` sets this on every frame and pong.

    @abstractmethod
    async def open(self) -> None:
        """Connect and authenticate."""

    @abstractmethod
    async def read(self) -> None:
        """Ping, and hand out frames, until the connection fails."""

    @abstractmethod
    async def close(self) -> None:
        """Let go at once, even if `open` failed half way or the other end is silent."""


L = TypeVar("L", bound=Link)


class _Shared(Generic[L]):
    def __init__(self, link: L, budget: Budget | None) -> None:
        self.link = link
        self._budget = budget
        self.sinks: list[Sink[Any] | None] = []
        self.opened = asyncio.Event()
        self.failure: VenueError | None = None
        self.failed_at = 0.0
        self.interrupts: set[asyncio.Timeout] = set()
        self.task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        try:
            await self._open()
            self.opened.set()
            await self._read()
        except Exception as error:
            self.failure = as_venue_error(error, type(self.link).__name__)
            self.failed_at = time.monotonic()
            for interrupt in self.interrupts:
                interrupt.reschedule(0)
        finally:
            await self.link.close()

    async def _open(self) -> None:
        if self._budget:
            await self._budget.dial()
        try:
            async with asyncio.timeout(OPEN_SECONDS):
                await self.link.open()
        except TimeoutError:
            raise Unreachable("The venue did not answer the connection.") from None
        except DialRefused as refusal:
            if self._budget is None:
                raise
            pause = await self._budget.start_pause(refusal.status, refusal.seconds)
            raise Paused(str(pause)) from None

    async def _read(self) -> None:
        reading = asyncio.create_task(self.link.read())
        last_sign, looked_at = time.monotonic(), time.time()
        try:
            while not (await asyncio.wait([reading], timeout=WATCH_SECONDS))[0]:
                if time.time() - looked_at > ASLEEP_SECONDS:
                    raise Unreachable(WAS_ASLEEP)
                looked_at = time.time()
                if self.link.heard:
                    self.link.heard, last_sign = False, time.monotonic()
                    for sink in filter(None, self.sinks):
                        sink.alive()
                # Sooner than the streams give up, so that none of them rejoins a dead link.
                elif time.monotonic() - last_sign > SILENCE_SECONDS - WATCH_SECONDS:
                    raise Unreachable("The venue has gone silent.")
            if not reading.cancelled():
                reading.result()
            raise Unreachable("The venue closed the connection.")
        finally:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)


class LinkPool(Generic[L]):
    def __init__(self, make_link: Callable[[str], L], budget: Budget | None = None) -> None:
        self._make_link = make_link
        self._budget = budget
        self._shared: dict[str, _Shared[L]] = {}

    @asynccontextmanager
    async def use(self, key: str, vouch_for: Sink[Any] | None = None) -> AsyncIterator[L]:
        """Give the open link for `key`. If it breaks, the block is interrupted with the cause.

        While the link hears anything at all, it keeps `vouch_for` alive.
        """
        shared = self._join(key)
        shared.sinks.append(vouch_for)
        try:
            async with asyncio.timeout(None) as interrupt:
                shared.interrupts.add(interrupt)
                try:
                    await shared.opened.wait()
                    yield shared.link
                finally:
                    shared.interrupts.discard(interrupt)
        except TimeoutError:
            if shared.failure is None:
                raise
            raise shared.failure from None
        finally:
            shared.sinks.remove(vouch_for)
            if not shared.sinks and shared.failure is None:
                del self._shared[key]
                shared.task.cancel()
                await asyncio.wait([shared.task])

    def _join(self, key: str) -> _Shared[L]:
        shared = self._shared.get(key)
        if shared and shared.failure and time.monotonic() - shared.failed_at < REDIAL_SECONDS:
            raise shared.failure
        if shared is None or shared.failure:
            shared = self._shared[key] = _Shared(self._make_link(key), self._budget)
        return shared
