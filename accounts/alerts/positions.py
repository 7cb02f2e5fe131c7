"""The positions that a rule judges: pushed if they are live, and otherwise polled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from msgspec import Struct

from accounts.alerts.kind import Scene
from accounts.alerts.models import Rule
from accounts.connections import Connection
from accounts.topics import POSITIONS
from market.topics import Topic, TopicKind
from market.types import Instrument
from market.valuation import Holding

LISTED_NAMES = 5


class Polled(Struct, frozen=True):
    holdings: tuple[Holding, ...]
    unpriced: tuple[str, ...]  # Symbols whose mark is old, or missing.


# It has data only while it stands in for `POSITIONS`.
POLLED = TopicKind[Polled]("polled-positions", Polled, gap_seconds=0.5)


def position_topics(rule: Rule, connection: Connection) -> list[Topic[Any]]:
    return [POSITIONS.of(connection.source), POLLED.of(connection.source)]


def has_positions(scene: Scene) -> bool:
    return any(each.status.is_live and each.data is not None for each in scene.snapshots)


@dataclass(frozen=True)
class Positions:
    holdings: Sequence[Holding]
    instruments: Mapping[str, Instrument]
    unpriced: Sequence[str] = ()

    @classmethod
    def of(cls, rule: Rule, scene: Scene) -> Self:
        source, unpriced = scene.snapshots[0], ()
        holdings = source.data or ()
        for polled in scene.snapshots[1:]:
            if polled.status.is_live and polled.data:
                source, holdings, unpriced = polled, polled.data.holdings, polled.data.unpriced
        watched = [each for each in holdings if rule.symbol in ("", each.position.symbol)]
        return cls(watched, source.instruments, unpriced)

    def is_priced(self, holding: Holding) -> bool:
        return bool(holding.position.mark_price) and holding.position.symbol not in self.unpriced

    def settled_in(self, currency: str) -> list[Holding]:
        symbols = {symbol for symbol, each in self.instruments.items() if each.settle == currency}
        return [holding for holding in self.holdings if holding.position.symbol in symbols]

    def without_live_pnl(self, currency: str) -> list[Holding]:
        """With those whose currency is not known."""
        unlisted = [each for each in self.holdings if each.position.symbol not in self.instruments]
        return unlisted + [
            holding
            for holding in self.settled_in(currency)
            if holding.position.unrealised_pnl is None or holding.position.symbol in self.unpriced
        ]

    def name(self, holding: Holding) -> str:
        instrument = self.instruments.get(holding.position.symbol)
        return instrument.name if instrument else holding.position.symbol

    def names(self, holdings: Sequence[Holding]) -> str:
        names = list(dict.fromkeys(map(self.name, holdings)))
        rest = f" and {len(names) - LISTED_NAMES} more" if len(names) > LISTED_NAMES else ""
        return ", ".join(names[:LISTED_NAMES]) + rest

    def blind_spot(self, holdings: Sequence[Holding], reason: str) -> list[str]:
        return [f"Cannot watch {self.names(holdings)}: {reason}."] if holdings else []
