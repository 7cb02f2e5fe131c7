"""Book deltas: what changed since subscribers were last told."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from market.sandbox.engine import ZERO, Market
from market.sandbox.engine.book import Level


@dataclass(slots=True, frozen=True)
class Update:
    """A whole book, or a delta in which a size of 0 removes a level."""

    depth: int | None
    bids: list[Level]
    asks: list[Level]
    version: int  # The market's, which skips where a change lay beyond `depth`.
    previous: int = -1  # The version of the update before.
    number: int = 1  # Rises by exactly one with each delta.


class Books:
    def __init__(self) -> None:
        self.updates_to_lose = 0
        self._told: defaultdict[str, dict[int | None, Update]] = defaultdict(dict)

    def snapshot(self, market: Market, depth: int | None = None) -> Update:
        """The book that the next delta applies to. Deltas at this depth start here."""
        told = self._told[market.symbol]
        if depth not in told:
            sides = market.bids.levels(depth), market.asks.levels(depth)
            told[depth] = Update(depth, *sides, market.version)
        return told[depth]

    def deltas(self, market: Market) -> Iterator[Update]:
        told = self._told[market.symbol]
        for depth, old in list(told.items()):
            bids, asks = market.bids.levels(depth), market.asks.levels(depth)
            if (bids, asks) == (old.bids, old.asks):
                continue
            counts = market.version, old.version, old.number + 1
            told[depth] = Update(depth, bids, asks, *counts)
            if self.updates_to_lose:
                self.updates_to_lose -= 1
            else:
                yield Update(depth, _changes(old.bids, bids), _changes(old.asks, asks), *counts)


def _changes(before: list[Level], after: list[Level]) -> list[Level]:
    old, new = dict(before), dict(after)
    return [(p, new.get(p, ZERO)) for p in sorted(old | new) if old.get(p) != new.get(p)]
