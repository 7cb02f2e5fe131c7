"""Who goes first when an exchange's request budget runs short."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import IntEnum


class Priority(IntEnum):
    EXIT = 0  # Cancels, closes, and the reads that getting out needs.
    ORDER = 1  # Other writes, and reads that a person is waiting for.
    ACCOUNT = 2
    MARKET = 3
    BACKFILL = 4


@dataclass
class Turn:
    """Whoever holds it may raise the priority of requests that are already waiting."""

    priority: Priority
    is_bulk: bool = False  # Many requests that together count as heavy.
    waiting: int = 0  # How many of its requests the budget is holding back now.


_turn: ContextVar[Turn | None] = ContextVar("turn", default=None)


@contextmanager
def at_priority(priority: Priority) -> Iterator[Turn]:
    """For every request made inside, also by tasks started there and through `ask_venue`."""
    turn = Turn(priority)
    token = _turn.set(turn)
    try:
        yield turn
    finally:
        _turn.reset(token)


def current_turn(default: Priority = Priority.ACCOUNT) -> Turn:
    return _turn.get() or Turn(default)


def current_priority(default: Priority = Priority.ACCOUNT) -> Priority:
    return current_turn(default).priority
