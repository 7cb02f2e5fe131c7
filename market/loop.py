"""Crossings between the process's one event loop and the threads that use the database."""

import asyncio
import contextvars
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, Generic, TypeVar

from django.db import connection

logger = logging.getLogger(__name__)
T = TypeVar("T")

TURN_SECONDS = 0.001
# A push goes through several tasks on its way to the relay, and needs a pass of the loop for each.
PASSES_BETWEEN_TURNS = 5

_loop: asyncio.AbstractEventLoop | None = None
_background: set[asyncio.Task[Any]] = set()
# Apart from the one thread that Channels uses, where a slow query would stall every socket.
_database_threads = ThreadPoolExecutor(4, thread_name_prefix="database")
_queries: set[Future[Any]] = set()


class Backlog(Generic[T]):
    """Work that gathers until its one task takes it all."""

    def __init__(self) -> None:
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


def adopt_running_loop() -> None:
    global _loop
    _loop = asyncio.get_running_loop()


def release_loop() -> None:
    """A view that outlives the loop then fails, instead of waiting for ever."""
    global _loop
    _loop = None


def on_loop(work: Coroutine[Any, Any, T]) -> T:
    """Run `work` from a view's thread. A browser that hangs up does not cancel it."""
    if _loop is None:
        work.close()
        raise RuntimeError("This process has no event loop: it is neither a server nor a worker.")
    # Views that wait on one slow venue would otherwise hold all of PostgreSQL's pool.
    if connection.vendor != "sqlite" and connection.connection and not connection.in_atomic_block:
        connection.close()
    # An empty context keeps long-lived tasks from holding on to the request that began them.
    return contextvars.Context().run(asyncio.run_coroutine_threadsafe, work, _loop).result()


def soon_on_loop(work: Coroutine[Any, Any, object]) -> None:
    """Start `work` from a view's thread, and do not wait for it."""
    assert _loop, "This process has no event loop."
    _loop.call_soon_threadsafe(spawn, work)


async def in_database(query: Callable[..., T], *args: Any) -> T:
    def run() -> T:
        try:
            return query(*args)
        finally:
            # PostgreSQL's goes back to its pool. Closing SQLite's would force a checkpoint.
            if connection.vendor != "sqlite":
                connection.close()

    running = _database_threads.submit(run)
    _queries.add(running)
    running.add_done_callback(_queries.discard)
    return await asyncio.wrap_future(running)


async def finish_queries(seconds: float) -> None:
    """Cancelling a task does not stop the query that it had begun."""
    await asyncio.to_thread(wait, _queries.copy(), seconds)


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


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """Give the items, and let the loop's other work run whenever they have had a turn's time."""
    turn_ends = time.monotonic() + TURN_SECONDS
    for item in items:
        if time.monotonic() > turn_ends:
            for _ in range(PASSES_BETWEEN_TURNS):
                await asyncio.sleep(0)
            turn_ends = time.monotonic() + TURN_SECONDS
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
