"""The one reconnect loop. Reconnecting is the same path as connecting."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable, Coroutine
from enum import StrEnum
from typing import Any, Generic, Protocol, TypeVar

from msgspec import Struct

from market.venues.errors import (
    CredentialsExpired,
    FellSilent,
    Paused,
    Rejected,
    Throttled,
    Unreachable,
    VenueError,
)

logger = logging.getLogger(__name__)

SILENCE_SECONDS = 6.0
START_SECONDS = 30.0
WATCH_SECONDS = 0.5
FIRST_RETRY_SECONDS = 0.25
LONGEST_RETRY_SECONDS = 5.0
LONGEST_RETRY_AFTER_REFUSAL_SECONDS = 60.0
# A connection that drops sooner than this keeps its back-off, so that flapping stays slow.
STEADY_SECONDS = 10.0
# Timers stand still while the machine sleeps, so a sleep shows only on the wall clock.
ASLEEP_SECONDS = 6.0
WAS_ASLEEP = "Deskwatch's machine was asleep or stalled."

E = TypeVar("E")
E_contra = TypeVar("E_contra", contravariant=True)


class State(StrEnum):
    LIVE = "live"
    CONNECTING = "connecting"
    STALE = "stale"
    ERROR = "error"


class Status(Struct, frozen=True):
    state: State = State.CONNECTING
    detail: str = ""
    since: float | None = None  # Unix time at which data that is not live was last known good.
    polled: bool = False
    caveat: str = ""  # Why data that is live may still be incomplete or wrong.

    @property
    def is_live(self) -> bool:
        return self.state is State.LIVE


def failure_status(error: VenueError, last_good: float | None) -> Status:
    """Stale if there was data and it may come back by itself; otherwise an error."""
    needs_a_person = isinstance(error, Rejected) and not isinstance(error, Throttled)
    state = State.ERROR if needs_a_person or last_good is None else State.STALE
    return Status(state, str(error), last_good)


def as_venue_error(error: Exception, name: str) -> VenueError:
    if isinstance(error, VenueError):
        return error
    logger.error("%s failed unexpectedly", name, exc_info=error)
    return Unreachable(f"The venue's data could not be read ({type(error).__name__}).")


async def together(*jobs: Coroutine[Any, Any, None]) -> None:
    """Run until one fails, and raise what it raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


class Sink(Protocol[E_contra]):
    """Where an adapter's `watch_*` method reports. No method blocks."""

    def send(self, event: E_contra) -> None:
        """Hand over one event. This also counts as a sign of life."""

    def ready(self, *, polled: bool = False) -> None:
        """Say that the subscription stands and, for market data, that its snapshot was sent."""

    def alive(self) -> None:
        """Vouch for a quiet stream. One that gives no sign for `SILENCE_SECONDS` is restarted."""

    def skip(self, cause: str) -> None:
        """Count and log a message that could not be read."""


class Stream(Generic[E]):
    """Runs one of an adapter's `watch_*` methods for ever and says how it is doing."""

    def __init__(
        self,
        name: str,
        watch: Callable[[Sink[E]], Awaitable[None]],
        on_event: Callable[[E], None],
        on_status: Callable[[Status], None],
    ) -> None:
        self.name = name
        self.reconnects = 0
        self.skipped = 0
        self.last_good: float | None = None
        self._watch = watch
        self._on_event = on_event
        self._on_status = on_status
        self._heard = False
        self._status = Status()
        self._looked_at: float | None = None

    @property
    def status(self) -> Status:
        """Stale from the moment of waking, which is before any timer has run."""
        if self._status.is_live and self._has_slept():
            return Status(State.STALE, WAS_ASLEEP, self._looked_at)
        return self._status

    @status.setter
    def status(self, status: Status) -> None:
        self._status = status

    def _has_slept(self) -> bool:
        return self._looked_at is not None and time.time() - self._looked_at > ASLEEP_SECONDS

    def send(self, event: E) -> None:
        self._heard = True
        self._on_event(event)

    def ready(self, *, polled: bool = False) -> None:
        self._heard = True
        self.last_good = time.time()
        self._report(Status(State.LIVE, polled=polled))

    def alive(self) -> None:
        self._heard = True

    def skip(self, cause: str) -> None:
        self.skipped += 1
        # Powers of two only, so that a flood of garbage cannot flood the log.
        if self.skipped.bit_count() == 1:
            logger.warning("%s skipped message %d: %.200s", self.name, self.skipped, cause)

    async def run(self) -> None:
        delay = FIRST_RETRY_SECONDS
        while True:
            started = time.time()
            error = await self._attempt()
            if (self.last_good or 0) - started > STEADY_SECONDS:
                delay = FIRST_RETRY_SECONDS
            if isinstance(error, CredentialsExpired):
                await asyncio.Event().wait()
            await asyncio.sleep(delay * random.uniform(0.5, 1))
            refused = isinstance(error, Rejected) and not isinstance(error, Paused)
            longest = LONGEST_RETRY_AFTER_REFUSAL_SECONDS if refused else LONGEST_RETRY_SECONDS
            delay = min(delay * 2, longest)
            self.reconnects += 1

    async def _attempt(self) -> VenueError:
        watching = asyncio.ensure_future(self._watch(self))
        try:
            await self._watch_for_silence(watching)
            if not watching.cancelled():
                watching.result()
            raise Unreachable("The venue ended the stream.")
        except Exception as cause:
            # Reported before the clean-up, which can be slow while the screen still says live.
            error = as_venue_error(cause, self.name)
            if isinstance(error, FellSilent):
                self.last_good = error.since
            if str(error) != self._status.detail:
                logger.warning("%s is down: %s", self.name, error)
            self._report(failure_status(error, self.last_good))
            return error
        finally:
            self._looked_at = None
            watching.cancel()
            await asyncio.gather(watching, return_exceptions=True)

    async def _watch_for_silence(self, watching: asyncio.Future[None]) -> None:
        last_sign = time.monotonic()
        while True:
            self._looked_at = time.time()
            await asyncio.wait([watching], timeout=WATCH_SECONDS)
            if self._has_slept():
                self.last_good = self.last_good and min(self.last_good, self._looked_at)
                raise Unreachable(WAS_ASLEEP)
            if self._heard and self.status.is_live:
                last_sign, self.last_good = time.monotonic(), time.time()
            self._heard = False
            if watching.done():
                return
            allowed = SILENCE_SECONDS if self.status.is_live else START_SECONDS
            if time.monotonic() - last_sign > allowed:
                raise Unreachable("The venue has gone silent.")

    def _report(self, status: Status) -> None:
        if status != self._status:
            self._status = status
            self._on_status(status)
