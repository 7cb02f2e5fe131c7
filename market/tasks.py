"""Background tasks on the event loop: starting, repeating and stopping them, and taking turns."""

import asyncio
import contextvars
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from functools import partial
from typing import Any, Generic, TypeVar

logger = logging.getLogger(__name__)
T = TypeVar("T")

TURN_SECONDS = 0.001
# On a busy loop the passes between turns are long, and with short turns a fill would wait a second.
URGENT_TURN_SECONDS = 0.05
# A push goes through several tasks on its way to the relay, and needs a pass of the loop for each.
PASSES_BETWEEN_TURNS = 5

_background: set[asyncio.Task[Any]] = set()


class Backlog(Generic[T]):
    """Work that gathers until its one task takes it all."""

    def __init__(self, turn_seconds: float = TURN_SECONDS) -> None:
        self.turn_seconds = turn_seconds
        self._items: dict[T, None] = {}
        self._is_wanted = asyncio.Event()

    def add(self, *items: T) -> None:
        """With no items, this only wakes the task."""
        self._items.update(dict.fromkeys(items))
        self._is_wanted.set()

    async def take(self, gather_seconds: float = 0) -> list[T]:
        await self._is_wanted.wait()
        if gather_seconds:
            await asyncio.sleep(gather_seconds)
        self._is_wanted.clear()
        items, self._items = self._items, {}
        return list(items)


def spawn(work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """Start a task that nobody awaits, keeping it from the collector and logging its failure."""
    task = asyncio.get_running_loop().create_task(work, context=contextvars.Context())
    _background.add(task)
    task.add_done_callback(_forget)
    return task


def _forget(task: asyncio.Task[Any]) -> None:
    _background.discard(task)
    if not task.cancelled() and (error := task.exception()):
        logger.error("A background task failed", exc_info=error)


async def stop(*tasks: asyncio.Task[Any]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def in_turns(items: Iterable[T], turn_seconds: float) -> AsyncIterator[T]:
    """Give the items, and let the loop's other work run whenever they have had a turn's time."""
    turn_ends = time.monotonic() + turn_seconds
    for item in items:
        if time.monotonic() > turn_ends:
            for _ in range(PASSES_BETWEEN_TURNS):
                await asyncio.sleep(0)
            turn_ends = time.monotonic() + turn_seconds
        yield item


async def repeat(step: Callable[[], Awaitable[object]], seconds: float) -> None:
    """Run `step` for ever with a pause between, logging the first failure of each outage."""
    is_failing = False
    while True:
        try:
            await step()
            is_failing = False
            await asyncio.sleep(seconds)
        except Exception:
            if not is_failing:
                function = step.func if isinstance(step, partial) else step
                name = getattr(function, "__qualname__", "A step").partition(".<locals>")[0]
                logger.exception("%s failed and will be tried again", name)
            is_failing = True
            await asyncio.sleep(min(seconds, 5) or 1)
