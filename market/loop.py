"""Crossings between the process's one event loop and the threads that use the database."""

import asyncio
import contextvars
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from django.db import OperationalError, connection

from market.tasks import spawn

T = TypeVar("T")

_loop: asyncio.AbstractEventLoop | None = None
# Apart from the one thread that Channels uses, where a slow query would stall every socket.
_database_threads = ThreadPoolExecutor(4, thread_name_prefix="database")
_queries: set[Future[Any]] = set()
_gave_up_connecting_at = 0.0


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
    asked_at = time.monotonic()

    def run() -> T:
        global _gave_up_connecting_at
        # Or each queued query would wait out the same outage in turn, and alerts behind them.
        if _gave_up_connecting_at > asked_at:
            raise OperationalError("No connection could be made.")
        try:
            return query(*args)
        except OperationalError as error:
            # By name, since the library is an optional extra.
            if type(error.__cause__).__name__ == "PoolTimeout":
                _gave_up_connecting_at = time.monotonic()
            raise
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
