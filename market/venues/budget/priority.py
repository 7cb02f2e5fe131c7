"""Who goes first when an exchange's request budget runs short."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum


class Priority(IntEnum):
    EXIT = 0  # Cancels, closes, and the reads that getting out needs.
    ORDER = 1  # Other writes, and reads that a person is waiting for.
    ACCOUNT = 2
    MARKET = 3
    BACKFILL = 4


_stated: ContextVar[Priority | None] = ContextVar("priority", default=None)


@contextmanager
def at_priority(priority: Priority) -> Iterator[None]:
    """For every request made inside, also by tasks started there and through `ask_venue`."""
    token = _stated.set(priority)
    try:
        yield
    finally:
        _stated.reset(token)


def current_priority(default: Priority = Priority.ACCOUNT) -> Priority:
    stated = _stated.get()
    return default if stated is None else stated
