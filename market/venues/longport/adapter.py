"""LongPort, also sold as Longbridge: stocks in Hong Kong, the US, China and Singapore."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from market.decimals import plain
from market.types import (
    AccountEvent,
    Balance,
    Book,
    BookEvent,
    Candle,
    Fill,
    Instrument,
    Order,
    OrderRequest,
    OrderType,
    Position,
    Side,
    Ticker,
    TradeEvent,
)
from market.venues.base import (
    Adapter,
    Capabilities,
    CredentialField,
    Credentials,
    Feature,
    Offer,
    Recent,
    UrlField,
    VenueConfig,
)
from market.venues.errors import Rejected, Unsupported
from market.venues.links import LinkPool
from market.venues.longport.account import AccountReader
from market.venues.longport.candles import PERIODS, CandleWatcher
from market.venues.longport.depth import BookWatcher, read_book
from market.venues.longport.exchanges import market_of
from market.venues.longport.hours import Hours
from market.venues.longport.instruments import WELL_KNOWN, Catalogue, normalise
from market.venues.longport.quote_link import QuoteLink
from market.venues.longport.rest import Rest
from market.venues.longport.tickers import TickerWatcher, read_ticker
from market.venues.longport.trade_link import OrderWatcher, TradeLink
from market.venues.longport.trades import watch_trades
from market.venues.stream import Sink
from market.venues.throttle import Throttle

ORDER_PATH = "/v1/trade/order"
TIMES_IN_FORCE = {"Day": "Day", "GTC": "Good till cancelled"}


def _url_field(name: str, label: str, pattern: str) -> UrlField:
    return UrlField(name, label, (pattern.format("com"), pattern.format("cn")))


URLS = (
    _url_field("rest_url", "HTTP address", "https://openapi.longbridge.{}"),
    _url_field("ws_url", "Quote socket", "wss://openapi-quote.longbridge.{}/v2"),
    _url_field("trade_ws_url", "Trade socket", "wss://openapi-trade.longbridge.{}/v2"),
)
CAPABILITIES = Capabilities(
    features=frozenset(
        {
            Feature.ACCOUNT,
            Feature.TRADE,
            Feature.AMEND,
            Feature.SYMBOL_LOOKUP,
            Feature.PRIVATE_MARKET_DATA,
        }
    ),
    intervals=tuple(PERIODS),
    urls=URLS,
    credentials=(
        CredentialField("key", "App key"),
        CredentialField("secret", "App secret"),
        CredentialField(
            "token", "Access token", help="It expires. A paper account has a token of its own."
        ),
    ),
    times_in_force=tuple(TIMES_IN_FORCE.items()),
)


class LongportAdapter(Adapter):
    def __init__(
        self,
        config: VenueConfig,
        credentials: Credentials | None = None,
        throttle: Throttle | None = None,
    ) -> None:
        super().__init__(config, credentials, throttle)
        given = [getattr(config, url.name).strip() for url in URLS]
        # All three defaults or none: a token from one server must not go to another.
        rest_url, quote_url, trade_url = given if any(given) else (u.choices[0] for u in URLS)
        self._rest = Rest(rest_url, credentials, self.throttle, self.clock)
        self._quotes = LinkPool(lambda _: QuoteLink(quote_url, self._rest, self.throttle))
        self._order_pushes = LinkPool(lambda _: TradeLink(trade_url, self._rest))
        self._catalogue = Catalogue(self._quotes)
        self._account = AccountReader(self._rest)
        self._hours: dict[str, Hours] = {}

    @classmethod
    def offers(cls) -> Sequence[Offer]:
        return [Offer("longport", "LongPort / Longbridge")]

    @classmethod
    def capabilities(cls, kind: str) -> Capabilities:
        return CAPABILITIES

    async def close(self) -> None:
        await self._account.close()
        await self._rest.close()

    async def instruments(self) -> Sequence[Instrument]:
        return await self._catalogue.confirm([*WELL_KNOWN, *await self._account.symbols()])

    async def instrument(self, symbol: str) -> Instrument:
        return await self._catalogue.find(symbol)

    async def watch_book(self, symbol: str, sink: Sink[BookEvent]) -> None:
        async with self._quotes.use("", sink) as link:
            await BookWatcher(link, normalise(symbol), sink).run()

    async def watch_trades(self, symbol: str, sink: Sink[TradeEvent]) -> None:
        async with self._quotes.use("", sink) as link:
            await watch_trades(link, normalise(symbol), sink)

    async def watch_ticker(self, symbol: str, sink: Sink[Ticker]) -> None:
        symbol = normalise(symbol)
        hours = self._hours.setdefault(market_of(symbol), Hours(market_of(symbol)))
        async with self._quotes.use("", sink) as link:
            await TickerWatcher(link, symbol, sink, hours, self.clock).run()

    async def watch_candles(self, symbol: str, interval: str, sink: Sink[Candle]) -> None:
        if interval not in PERIODS:
            raise Unsupported(f"LongPort has no {interval} candles.")
        async with self._quotes.use("", sink) as link:
            found = await self.instrument(symbol)
            is_option = found.contract_size > 1
            await CandleWatcher(link, found.symbol, interval, sink, is_option=is_option).run()

    async def ticker(self, symbol: str) -> Ticker:
        async with self._quotes.use("") as link:
            return await read_ticker(link, normalise(symbol))

    async def book(self, symbol: str) -> Book:
        async with self._quotes.use("") as link:
            return await read_book(link, normalise(symbol))

    async def watch_account(self, sink: Sink[AccountEvent]) -> None:
        async with self._order_pushes.use("", sink) as link:
            watcher = OrderWatcher(sink)
            link.watchers.append(watcher)
            try:
                sink.ready()
                await watcher.run()
            finally:
                link.watchers.remove(watcher)

    async def balances(self) -> Sequence[Balance]:
        return await self._account.balances()

    async def positions(self) -> Sequence[Position]:
        return await self._account.positions()

    async def active_orders(self) -> Sequence[Order]:
        return await self._account.active_orders()

    async def recent_orders(self, since: datetime, symbols: Sequence[str]) -> Recent[Order]:
        return await self._account.recent_orders(since)

    async def recent_fills(self, since: datetime, symbols: Sequence[str]) -> Recent[Fill]:
        return await self._account.recent_fills(since)

    async def order(self, symbol: str, order_id: str) -> Order:
        return await self._account.order(symbol, order_id)

    async def place(self, request: OrderRequest) -> str:
        data = await self._rest.write(
            "POST", ORDER_PATH, body=_submission(request), gets_out=request.closing
        )
        order_id = data.get("order_id") if isinstance(data, dict) else None
        return str(order_id) if isinstance(order_id, str | int) else ""

    async def amend(self, order: Order, quantity: Decimal, price: Decimal | None) -> None:
        if order.type is OrderType.OTHER:
            raise Unsupported("Only a plain limit or market order can be amended here.")
        price = order.price if price is None else price
        body = {
            "order_id": order.id,
            "quantity": plain(quantity),
            "price": "" if price is None else plain(price),
            "remark": order.client_id[:64],  # Sent again in case leaving it out would clear it.
        }
        await self._rest.write("PUT", ORDER_PATH, body=_given(body))

    async def cancel(self, order: Order) -> None:
        await self._rest.write("DELETE", ORDER_PATH, query={"order_id": order.id}, gets_out=True)


def _submission(request: OrderRequest) -> dict[str, str]:
    is_limit, is_us = request.type is OrderType.LIMIT, market_of(request.symbol) == "US"
    time_in_force = request.time_in_force or "Day"
    if request.type is OrderType.OTHER or request.post_only:
        raise Unsupported("LongPort takes only plain limit and market orders from here.")
    if time_in_force not in TIMES_IN_FORCE:
        raise Unsupported(f"The time in force must be Day or GTC, not “{time_in_force}”.")
    if request.outside_hours and not is_us:
        raise Unsupported("Only US stocks trade outside regular hours.")
    if is_limit and request.price is None:
        raise Rejected("A limit order needs a price.")
    hours = "ANY_TIME" if request.outside_hours else "RTH_ONLY"
    body = {
        "symbol": request.symbol,
        "order_type": "LO" if is_limit else "MO",
        "side": "Buy" if request.side is Side.BUY else "Sell",
        "submitted_quantity": plain(request.quantity),
        "time_in_force": time_in_force,
        "submitted_price": plain(request.price) if is_limit and request.price is not None else "",
        "outside_rth": hours if is_us else "",
        # Only the remark comes back with the order; the request id makes a replay harmless.
        "remark": request.client_id,
        "client_request_id": request.client_id,
    }
    return _given(body)


def _given(fields: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in fields.items() if value}
