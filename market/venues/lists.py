"""How an adapter says that a list may lack rows."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from market.venues.base import Recent
from market.venues.errors import Unreachable

MOST_ROUNDS = 40

T = TypeVar("T")


class Partial(list[T]):
    """Balances, positions or active orders that are not vouched for. A plain list is whole."""

    def __init__(self, rows: Iterable[T], caveat: str, *, is_cut_short: bool = False) -> None:
        super().__init__(rows)
        self.caveat = caveat
        self.is_cut_short = is_cut_short  # Rows are known to be missing, not only possibly so.


def caveat_of(rows: Sequence[object]) -> str:
    return rows.caveat if isinstance(rows, Partial) else ""


def is_cut_short(rows: Sequence[object]) -> bool:
    return isinstance(rows, Partial) and rows.is_cut_short


def whole(rows: Sequence[T]) -> Sequence[T]:
    """For decisions that half a list would get wrong."""
    if is_cut_short(rows):
        raise Unreachable(caveat_of(rows))
    return rows


async def read_on(recent: Recent[T]) -> Recent[T]:
    """The whole of a history whose newest rows are `recent`."""
    rows = list(recent.rows)
    for _ in range(MOST_ROUNDS):
        if recent.more is None:
            break
        recent = await recent.more()
        rows += recent.rows
    return Recent(list(dict.fromkeys(rows)), recent.is_complete)
