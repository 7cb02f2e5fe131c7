"""The published state that an order is judged against."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from msgspec import structs

from accounts.models import Account
from accounts.topics import EXPOSURE, Exposure
from market.hub import hub
from market.loop import on_loop
from market.topics import TICKER, Snapshot, Topic
from market.types import Instrument, InstrumentKind, Leg, Position, Side, Ticker

WAIT_SECONDS = 3


@dataclass(frozen=True)
class Reading:
    exposure: Snapshot[Exposure]
    tickers: dict[str, Snapshot[Ticker]]

    @classmethod
    def take(
        cls, account: Account, symbols: Iterable[str] = (), seconds: float | None = None
    ) -> "Reading":
        wanted, seconds = sorted(set(symbols)), WAIT_SECONDS if seconds is None else seconds
        topics: list[Topic[Any]] = [TICKER.of(account.market_source, symbol) for symbol in wanted]
        *tickers, exposure = on_loop(hub.read_all([*topics, EXPOSURE.of(account.source)], seconds))
        return cls(exposure, dict(zip(wanted, tickers, strict=True)))

    def price(self, symbol: str) -> Decimal | None:
        ticker = self.tickers[symbol].data
        return (ticker and ticker.reference_price) or None

    def staleness(self, symbol: str) -> str:
        """Empty if all that an opening order is judged by is live."""
        if not self.tickers[symbol].status.is_live or self.price(symbol) is None:
            return "Prices are stale."
        return "" if self.exposure.status.is_live else "The account's positions are stale."

    @property
    def has_resting_orders(self) -> bool:
        return (
            any(w.is_resting for w in self.exposure.data.working) if self.exposure.data else False
        )

    def as_if_cancelled(self) -> "Reading":
        if (exposure := self.exposure.data) is None:
            return self
        working = tuple(each for each in exposure.working if not each.is_resting)
        cleared = structs.replace(self.exposure, data=structs.replace(exposure, working=working))
        return Reading(cleared, self.tickers)

    def positions(self, symbol: str) -> list[Position]:
        exposure = self.exposure.data
        return [p for p in exposure.positions if p.symbol == symbol] if exposure else []

    def opened_by(self, symbol: str, side: Side) -> list[Position]:
        """The netted position, or the hedged leg, that an opening order on `side` would change."""
        legs = (Leg.NET, Leg.LONG if side is Side.BUY else Leg.SHORT)
        return [position for position in self.positions(symbol) if position.leg in legs]

    def held(self, instrument: Instrument, side: Side) -> Decimal | None:
        """The position on `side`: negative if it is netted and the other way, None if unknown."""
        if self.exposure.data is None:
            return None
        if instrument.kind is InstrumentKind.SPOT:
            if (wallet := self.exposure.data.wallet) is None:
                return None
            return (instrument.in_wallet(wallet, instrument.base) or Decimal(0)) * side.sign
        sizes = (position.quantity for position in self.opened_by(instrument.symbol, side))
        return sum(sizes, Decimal(0)) * side.sign
