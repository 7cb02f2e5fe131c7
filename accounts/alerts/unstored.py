"""Fills and venue notices that an account's worker has found and the database will not take."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from market.types import Fill, Notice


class UnstoredRecords:
    def __init__(self) -> None:
        self._records: dict[int, list[Fill | Notice]] = {}
        self._listeners: dict[int, set[Callable[[], None]]] = defaultdict(set)

    @property
    def is_empty(self) -> bool:
        return not self._records

    def of(self, account_id: int) -> Sequence[Fill | Notice]:
        return self._records.get(account_id, ())

    def report(self, account_id: int, findings: Iterable[object]) -> None:
        records = [each for each in findings if isinstance(each, Fill | Notice)]
        if records != self._records.get(account_id):
            self._records[account_id] = records
            for listener in self._listeners[account_id]:
                listener()

    def clear(self, account_id: int) -> None:
        self._records.pop(account_id, None)

    @contextmanager
    def follow(self, account_id: int, on_change: Callable[[], None]) -> Iterator[None]:
        self._listeners[account_id].add(on_change)
        try:
            yield
        finally:
            self._listeners[account_id].discard(on_change)


unstored = UnstoredRecords()
