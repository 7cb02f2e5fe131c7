"""Threads for work that waits on a venue, so that one slow answer holds up nothing else."""

import contextvars
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from django.db import connection

T = TypeVar("T")
U = TypeVar("U")

AT_ONCE = 10

# One is started only when none is idle.
_threads = ThreadPoolExecutor(1000, thread_name_prefix="aim")


def in_thread(work: Callable[[], T]) -> Future[T]:
    def run() -> T:
        try:
            return work()
        finally:
            if connection.vendor != "sqlite":
                connection.close()  # Back to the pool.

    return _threads.submit(contextvars.copy_context().run, run)


def side_by_side(work: Callable[[T], U], items: Iterable[T]) -> list[U]:
    waiting, done = list(items), list[U]()
    if len(waiting) == 1:
        return [work(waiting[0])]
    if connection.vendor != "sqlite" and not connection.in_atomic_block:
        connection.close()  # The threads below may need it.
    for start in range(0, len(waiting), AT_ONCE):
        running = [in_thread(partial(work, item)) for item in waiting[start : start + AT_ONCE]]
        done += [each.result() for each in running]
    return done
