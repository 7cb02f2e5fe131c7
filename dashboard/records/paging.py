"""Keyset paging over several index ranges at once.

No index gives the rows of several accounts in order of time, so a single query would sort or
skip a great many of them. Each account is read as a range of its own, and the ranges are merged.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Any, NamedTuple

from django.db.models import QuerySet

PAGE_ROWS = 50


class Key(NamedTuple):
    """A row's place in the order of time."""

    time: datetime
    id: int

    @classmethod
    def parse(cls, text: str) -> "Key":
        """Raises `ValueError` on what `str` would not have given."""
        time, number = text.split("_")
        if not 0 <= int(number) < 2**63:
            raise ValueError("No such id.")
        return cls(datetime.strptime(time, "%Y%m%dT%H%M%S.%f").replace(tzinfo=UTC), int(number))

    def __str__(self) -> str:
        return f"{self.time.year:04}{self.time:%m%dT%H%M%S.%f}_{self.id}"


START = Key(datetime.min.replace(tzinfo=UTC), 0)
END = Key(datetime.max.replace(tzinfo=UTC), 0)


@dataclass(frozen=True)
class Page:
    """Newest first. `newer` and `older` are where the next pages begin, if there are any."""

    keys: Sequence[Key]
    newer: Key | None
    older: Key | None


@dataclass(frozen=True)
class Selection:
    """The rows of `ranges`, which do not overlap, that lie strictly between two keys."""

    ranges: Sequence[QuerySet[Any]]
    low: Key = START
    high: Key = END

    def newest_first(self, batch: int, before: Key = END) -> Iterator[Key]:
        high = min(self.high, before)
        walks = (_walk(rows, self.low, high, batch, backwards=True) for rows in self.ranges)
        return heapq.merge(*walks, reverse=True)

    def oldest_first(self, batch: int, after: Key) -> Iterator[Key]:
        low = max(self.low, after)
        return heapq.merge(*(_walk(r, low, self.high, batch, backwards=False) for r in self.ranges))

    def page(self, before: Key | None, after: Key | None) -> Page:
        wanted = PAGE_ROWS + 1
        if after:
            keys = list(islice(self.oldest_first(wanted, after), wanted))
            newer = keys[-2] if len(keys) == wanted else None
            return Page(keys[:PAGE_ROWS][::-1], newer, older=keys[0] if keys else after)
        keys = list(islice(self.newest_first(wanted, before or END), wanted))
        newer = (keys[0] if keys else before) if before else None
        return Page(keys[:PAGE_ROWS], newer, older=keys[-2] if len(keys) == wanted else None)


def _walk(
    rows: QuerySet[Any], low: Key, high: Key, batch: int, *, backwards: bool
) -> Iterator[Key]:
    """Holds no cursor or transaction between batches, so any thread may take the next key."""
    ordered = rows.order_by(*(("-time", "-id") if backwards else ("time", "id")))
    while True:
        # One bound a side, since SQLite would seek to the first of two and scan to the other.
        found = ordered.filter(time__range=(low.time, high.time))
        if high != END:
            found = found.exclude(time=high.time, id__gte=high.id)
        if low.id:
            found = found.exclude(time=low.time, id__lte=low.id)
        keys = list(map(Key._make, found.values_list("time", "id")[:batch]))
        yield from keys
        if len(keys) < batch:
            return
        low, high = (low, keys[-1]) if backwards else (keys[-1], high)
