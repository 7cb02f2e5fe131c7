"""Folds a stream of market events into what is displayed."""

import heapq
from collections import Counter, deque
from datetime import datetime
from decimal import Decimal
from operator import attrgetter

from msgspec import Struct, structs

from market.types import (
    Book,
    BookEvent,
    Candle,
    Level,
    LevelChange,
    MarketsEvent,
    Rates,
    Ticker,
    Tickers,
    Trade,
    TradeEvent,
    Turnover,
)

BOOK_DEPTH = 100
# On each side. Levels further out are forgotten, so that deltas cannot grow a book for ever.
LEVELS_KEPT = 2000
TRADES_KEPT = 50
CANDLES_KEPT = 500


class BookState:
    def __init__(self) -> None:
        self._base = Book()
        # Sizes changed since `_base`, by price. They are merged in when somebody looks.
        self._bids: dict[Decimal, Decimal] = {}
        self._asks: dict[Decimal, Decimal] = {}

    def apply(self, event: BookEvent) -> None:
        if isinstance(event, LevelChange):
            changes = self._bids if event.is_bid else self._asks
            changes[event.price] = event.quantity
            if len(changes) > LEVELS_KEPT:
                self._merge()
        else:
            self._base = Book(event.bids[:LEVELS_KEPT], event.asks[:LEVELS_KEPT])
            self._bids, self._asks = {}, {}

    def view(self) -> Book:
        self._merge()
        return Book(self._base.bids[:BOOK_DEPTH], self._base.asks[:BOOK_DEPTH])

    def _merge(self) -> None:
        bids = _merged(self._base.bids, self._bids, highest_first=True)
        self.apply(Book(bids, _merged(self._base.asks, self._asks, highest_first=False)))


def _merged(
    levels: tuple[Level, ...], changes: dict[Decimal, Decimal], *, highest_first: bool
) -> tuple[Level, ...]:
    if not changes:
        return levels
    merged = [level for level in levels if level.price not in changes]
    merged += [Level(price, quantity) for price, quantity in changes.items() if quantity]
    return tuple(sorted(merged, key=attrgetter("price"), reverse=highest_first))


class TradesState:
    def __init__(self) -> None:
        self._trades: deque[Trade] = deque(maxlen=TRADES_KEPT)

    def apply(self, event: TradeEvent) -> None:
        if isinstance(event, Trade):
            self._trades.append(event)
            return
        # Trades have no ids and two can be identical, so only the overlap counts as repeated.
        unseen = Counter(event.trades) - Counter(self._trades)
        merged = sorted([*self._trades, *unseen.elements()], key=lambda trade: trade.time)
        self._trades = deque(merged, maxlen=TRADES_KEPT)

    def view(self) -> tuple[Trade, ...]:
        """Newest first."""
        return tuple(reversed(self._trades))


def merge_ticker(held: Ticker | None, update: Ticker) -> Ticker:
    given = {name: value for name, value in structs.asdict(update).items() if value is not None}
    given |= dict.fromkeys(given.pop("unknown"))
    return structs.replace(held or Ticker(symbol=update.symbol), **given)


class TickerState:
    def __init__(self) -> None:
        self._ticker: Ticker | None = None

    def apply(self, event: Ticker) -> None:
        self._ticker = merge_ticker(self._ticker, event)

    def view(self) -> Ticker | None:
        return self._ticker


class CandleState:
    def __init__(self) -> None:
        self._candles: dict[datetime, Candle] = {}

    def apply(self, event: Candle) -> None:
        self._candles[event.time] = event
        if len(self._candles) > 2 * CANDLES_KEPT:
            kept = heapq.nlargest(CANDLES_KEPT, self._candles)
            self._candles = {time: self._candles[time] for time in kept}

    def view(self) -> tuple[Candle, ...]:
        """Oldest first."""
        return tuple(self._candles[time] for time in sorted(self._candles)[-CANDLES_KEPT:])


class Markets(Struct, frozen=True):
    tickers: tuple[Ticker, ...] = ()
    turnover: tuple[Turnover, ...] = ()


class MarketsState:
    def __init__(self) -> None:
        self._tickers: dict[str, Ticker] = {}
        self._turnover: dict[str, Turnover] = {}
        self.rates = Rates()

    def apply(self, event: MarketsEvent) -> None:
        if isinstance(event, Tickers):
            if event.is_whole:
                self._tickers.clear()
            for update in event.tickers:
                held = self._tickers.get(update.symbol)
                self._tickers[update.symbol] = merge_ticker(held, update)
        elif isinstance(event, Turnover):
            self._turnover[event.currency] = event
        else:
            # Each table comes whole, so a currency that has lost its price loses it here too.
            self.rates = Rates(event.coins or self.rates.coins, event.fiat or self.rates.fiat)

    def view(self) -> Markets:
        return Markets(tuple(self._tickers.values()), tuple(self._turnover.values()))
