"""When one part of an account is read again, and how urgently."""

import asyncio
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from market.venues.budget.priority import Priority, Turn, at_priority

# After this long behind everything else, a read moves up.
OVERDUE_SECONDS = 90.0
LATE_SECONDS = 3.0


class Reloads:
    def __init__(self) -> None:
        self._wanted = asyncio.Event()
        self._next_priority = Priority.BACKFILL
        self._turn: Turn | None = None
        self._began = 0.0
        self._needed_since: float | None = None  # Unix time.

    @property
    def is_routine(self) -> bool:
        """Whether nothing has said that what is held is out of date."""
        return self._needed_since is None

    @property
    def late_since(self) -> float | None:
        """When a read became needed, if the budget has held it back for a while since."""
        is_waiting = self._turn is not None and self._turn.waiting > 0
        since = self._needed_since
        return since if is_waiting and since and time.time() - since > LATE_SECONDS else None

    def want(self, priority: Priority = Priority.ACCOUNT) -> None:
        self._wanted.set()
        self._needed_since = self._needed_since or time.time()
        self._next_priority = min(self._next_priority, priority)
        if self._turn:  # The next read cannot start until this one ends.
            self._turn.priority = min(self._turn.priority, priority)

    def hurry_if_overdue(self) -> None:
        turn, is_overdue = self._turn, time.monotonic() - self._began > OVERDUE_SECONDS
        if turn and is_overdue and turn.priority > Priority.ACCOUNT:
            turn.priority, turn.is_bulk = Priority.ACCOUNT, True

    async def wait(self, seconds: float, rounds: int = 1) -> None:
        # Jittered, or accounts that connect together would reconcile together for ever.
        jitter = random.uniform(0.7, 1) if rounds == 1 else random.uniform(0.5, 1.5)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds * rounds * jitter):
                await self._wanted.wait()

    @contextmanager
    def reading(self) -> Iterator[None]:
        self._wanted.clear()
        priority, self._next_priority = self._next_priority, Priority.BACKFILL
        self._began = time.monotonic()
        try:
            with at_priority(priority) as self._turn:
                yield
        except Exception:
            self._next_priority = Priority.ACCOUNT  # Its panel now shows the failure.
            raise
        finally:
            self._turn = None
            self._needed_since = time.time() if self._wanted.is_set() else None
