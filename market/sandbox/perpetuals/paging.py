"""History windows and pages. Times are in milliseconds, as requests give them."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")
DAY = 86_400_000
WEEK = 7 * DAY


class BadWindow(Exception):
    """Too long, or it ends before it starts."""


def window(
    start: int | None, end: int | None, now: int, *, usual: int = WEEK, longest: int | None = WEEK
) -> range:
    """The times that a request covers, both ends included. A missing end is `usual` away."""
    if start is None:
        start = (now if end is None else end) - usual
    if end is None:
        end = start + usual
    if end < start or (longest and end - start > longest):
        raise BadWindow
    return range(start, end + 1)


def newest_first(
    records: Iterable[T], rank: Callable[[T], int], size: int, below: int | None = None
) -> list[T]:
    """One page. A cursor is the rank of a page's last record, so new records shift nothing."""
    older = (record for record in records if below is None or rank(record) < below)
    return sorted(older, key=rank, reverse=True)[:size]
