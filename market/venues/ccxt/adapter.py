"""Every exchange that ccxt knows, as the kinds `ccxt:<id>`."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import datetime
from decimal import Decimal

from msgspec import structs

from market.types import (
    AccountEvent,
    AccountPart,
    Balance,
    Book,
    BookEvent,
    Candle,
    Fill,
    Instrument,
    MarginMode,
    MarketsEvent,
    Order,
    OrderRequest,
    Position,
    Ticker,
    TradeEvent,
)
from market.venues.base import (
    Adapter,
    Capabilities,
    Credentials,
    KeyInfo,
    Offer,
    Recent,
    VenueConfig,
)
from market.venues.ccxt import catalog, market_feeds, snapshots
from market.venues.ccxt.account import Account
from market.venues.ccxt.account_feed import AccountFeed
from market.venues.ccxt.key_info import read_key_info
from market.venues.ccxt.ledgers import ledger_for
from market.venues.ccxt.session import Session
from market.venues.ccxt.trading import Trading
from market.venues.errors import BadCredentials, Unsupported
from market.venues.ledger import LedgerEntry, LedgerTerms
from market.venues.stream import Sink
from market.venues.throttle import Throttle


class CcxtAdapter(Adapter):
    def __init__(
        self,
        config: VenueConfig,
        credentials: Credentials | None = None,
        throttle: Throttle | None = None,
    ) -> None:
        super().__init__(config, credentials, throttle)
        self._session = Session(config, credentials, self.throttle, self.clock)
        self._account = Account(self._session)
        self._ledger = ledger_for(self._session)
        self._trading = Trading(self._session, self._account.stops)

    @classmethod
    def offers(cls) -> Sequence[Offer]:
        return catalog.offers()

    @classmethod
    def capabilities(cls, kind: str) -> Capabilities:
        return catalog.capabilities(kind)

    async def close(self) -> None:
        await self._session.close()

    async def instruments(self) -> Sequence[Instrument]:
        await self._session.open()
        return self._session.listing.instruments

    async def instrument(self, symbol: str) -> Instrument:
        """Also finds a dated future or a delisted market by its exact symbol."""
        await self._session.open()
        await self._account.markets.learn_typed(symbol)
        return self._session.listing.by_symbol.get(symbol) or await super().instrument(symbol)

    async def watch_book(self, symbol: str, sink: Sink[BookEvent]) -> None:
        await market_feeds.watch_book(self._session, await self._symbol(symbol), sink)

    async def watch_trades(self, symbol: str, sink: Sink[TradeEvent]) -> None:
        await market_feeds.watch_trades(self._session, await self._symbol(symbol), sink)

    async def watch_ticker(self, symbol: str, sink: Sink[Ticker]) -> None:
        await market_feeds.watch_ticker(self._session, await self._symbol(symbol), sink)

    async def watch_candles(self, symbol: str, interval: str, sink: Sink[Candle]) -> None:
        symbol = await self._symbol(symbol)
        if interval not in (self._session.exchange.timeframes or ()):
            raise Unsupported(f"This venue has no {interval} candles.")
        await market_feeds.watch_candles(self._session, symbol, interval, sink)

    async def watch_markets(self, sink: Sink[MarketsEvent]) -> None:
        await market_feeds.watch_markets(self._session, sink)

    async def ticker(self, symbol: str) -> Ticker:
        return await snapshots.ticker(self._session, await self._symbol(symbol))

    async def book(self, symbol: str) -> Book:
        return await snapshots.book(self._session, await self._symbol(symbol))

    def reconcile_rounds(self, part: AccountPart) -> int:
        return self._session.meter.tariff.reconcile_rounds.get(part, 1)

    async def watch_account(self, sink: Sink[AccountEvent]) -> None:
        async with self._signed_in():
            await AccountFeed(self._session, self._account, sink).run()

    async def balances(self) -> Sequence[Balance]:
        async with self._signed_in():
            return await self._account.balances()

    async def positions(self) -> Sequence[Position]:
        async with self._signed_in():
            return await self._account.positions()

    async def active_orders(self) -> Sequence[Order]:
        async with self._signed_in():
            return await self._account.active_orders()

    async def recent_orders(self, since: datetime, symbols: Sequence[str]) -> Recent[Order]:
        async with self._signed_in():
            return await self._account.recent_orders(since, symbols)

    async def recent_fills(self, since: datetime, symbols: Sequence[str]) -> Recent[Fill]:
        async with self._signed_in():
            return await self._account.recent_fills(since, symbols)

    async def order(self, symbol: str, order_id: str) -> Order:
        async with self._signed_in():
            return await self._account.order(symbol, order_id)

    def ledger_terms(self) -> LedgerTerms | None:
        return self._ledger.terms if self._ledger else None

    async def ledger(self, since: datetime, until: datetime) -> Recent[LedgerEntry]:
        if self._ledger is None:
            raise Unsupported
        async with self._signed_in():
            await self._account.prepare()
            return await self._ledger.read(since, until)

    async def default_leverage(self, symbol: str) -> Decimal | None:
        async with self._signed_in():
            return await self._account.default_leverage(await self._symbol(symbol))

    async def profile(self) -> Sequence[tuple[str, str]]:
        await self.balances()
        wallets = [w.label for w in self._session.quirks.wallets(self._session.exchange)]
        barred = self._account.barred
        rows = [
            ("Wallets shown", ", ".join(label for label in wallets if label not in barred)),
            ("Closed to this key", ", ".join(sorted(barred))),
        ]
        return [row for row in rows if row[1]]

    async def key_info(self) -> KeyInfo:
        async with self._signed_in():
            return await read_key_info(self._session)

    async def place(self, request: OrderRequest) -> str:
        async with self._signed_in():
            symbol = await self._symbol(request.symbol)
            request, session = structs.replace(request, symbol=symbol), self._session
            await session.quirks.check_order(session.exchange, session.ask, request)
            return await self._trading.place(request)

    async def amend(self, order: Order, quantity: Decimal, price: Decimal | None) -> None:
        async with self._signed_in():
            await self._symbol(order.symbol)
            await self._trading.amend(order, quantity, price)

    async def amend_trigger(self, order: Order, wanted: OrderRequest) -> None:
        async with self._signed_in():
            await self._symbol(order.symbol)
            await self._trading.amend_trigger(order, wanted)

    async def cancel(self, order: Order) -> None:
        async with self._signed_in():
            await self._account.markets.learn([order.symbol])
            await self._trading.cancel(order)

    async def set_margin(
        self, position: Position, mode: MarginMode | None, leverage: Decimal | None
    ) -> None:
        async with self._signed_in():
            await self._trading.set_margin(position, mode, leverage)

    async def adjust_margin(self, position: Position, amount: Decimal) -> None:
        async with self._signed_in():
            await self._trading.adjust_margin(position, amount)

    async def _symbol(self, symbol: str) -> str:
        return (await self.instrument(symbol)).symbol

    @asynccontextmanager
    async def _signed_in(self) -> AsyncIterator[None]:
        if self.credentials is None:
            raise BadCredentials("This needs an API key.")
        await self._session.open()
        with self._session.translating():
            yield
