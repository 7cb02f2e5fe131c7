"""The published state that an order is judged against."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from msgspec import structs

from accounts.models import Account
from accounts.risk.facts import Holdings
from accounts.topics import EXPOSURE, Exposure, split_working
from market.hub import hub
from market.loop import on_loop
from market.topics import TICKER, Snapshot, Topic
from market.types import Book, Instrument, Order, Position, Rates, Side, Ticker

WAIT_SECONDS = 3


@dataclass(frozen=True)
class Reading:
    exposure: Snapshot[Exposure]
    tickers: dict[str, Snapshot[Ticker]]
    # `gathering` adds the rest, as far as the orders and the account's limits call for it.
    asked_tickers: Mapping[str, Ticker] = field(default_factory=dict)
    asked_exposure: Exposure | None = None
    books: Mapping[str, Book] | None = None
    leverages: Mapping[str, Decimal] = field(default_factory=dict)
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    main_currency: str = ""
    rates: Rates | None = None
    pnl_today: Mapping[str, Decimal] | None = None

    @classmethod
    def take(
        cls, account: Account, symbols: Iterable[str] = (), seconds: float | None = None
    ) -> "Reading":
        wanted, seconds = sorted(set(symbols)), WAIT_SECONDS if seconds is None else seconds
        topics: list[Topic[Any]] = [TICKER.of(account.market_source, symbol) for symbol in wanted]
        *tickers, exposure = on_loop(hub.read_all([*topics, EXPOSURE.of(account.source)], seconds))
        return cls(exposure, dict(zip(wanted, tickers, strict=True)))

    @property
    def current_tickers(self) -> dict[str, Ticker]:
        """Those with a price that is live, or that the venue has just given."""
        live = {s: t.data for s, t in self.tickers.items() if t.data and t.status.is_live}
        return {s: t for s, t in {**live, **self.asked_tickers}.items() if t.reference_price}

    @property
    def current_exposure(self) -> Exposure | None:
        return self.asked_exposure or (self.exposure.data if self.exposure.status.is_live else None)

    @property
    def holdings(self) -> Holdings | None:
        """The last that is known, even if it is stale."""
        exposure = self.asked_exposure or self.exposure.data
        return Holdings(exposure.positions, exposure.wallet) if exposure else None

    def price(self, symbol: str) -> Decimal | None:
        """The last that is known, even if it is stale."""
        ticker = self.asked_tickers.get(symbol) or self.tickers[symbol].data
        return (ticker and ticker.reference_price) or None

    def staleness(self, symbol: str) -> str:
        """Empty if all that an opening order is judged by is live."""
        if not self.tickers[symbol].status.is_live or symbol not in self.current_tickers:
            return "Prices are stale."
        return "" if self.exposure.status.is_live else "The account's positions are stale."

    @property
    def has_resting_orders(self) -> bool:
        return (
            any(w.is_resting for w in self.exposure.data.working) if self.exposure.data else False
        )

    def as_if_cancelled(self, orders: Iterable[Order] | None = None) -> "Reading":
        """Without these orders, or by default without any that rest."""
        gone = None if orders is None else split_working(orders)[0]

        def cleared(exposure: Exposure | None) -> Exposure | None:
            if exposure is None:
                return None
            if gone is not None:
                left = Counter(exposure.working) - Counter(gone)
                return structs.replace(exposure, working=tuple(left.elements()))
            working = tuple(each for each in exposure.working if not each.is_resting)
            return structs.replace(exposure, working=working, protective=())

        published = structs.replace(self.exposure, data=cleared(self.exposure.data))
        return replace(self, exposure=published, asked_exposure=cleared(self.asked_exposure))

    def positions(self, symbol: str) -> list[Position]:
        return self.holdings.of(symbol) if self.holdings else []

    def opened_by(self, symbol: str, side: Side) -> list[Position]:
        return self.holdings.opened_by(symbol, side) if self.holdings else []

    def held(self, instrument: Instrument, side: Side) -> Decimal | None:
        return self.holdings.held(instrument, side) if self.holdings else None
