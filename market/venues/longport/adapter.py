"""LongPort, also sold as Longbridge: stocks in Hong Kong, the US, China and Singapore."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from market.types import (
    AccountEvent,
    Balance,
    Book,
    BookEvent,
    Candle,
    Fill,
    Instrument,
    InstrumentKind,
    MarketsEvent,
    Notice,
    Order,
    OrderRequest,
    Position,
    Ticker,
    TradeEvent,
    TriggerSource,
)
from market.venues.base import (
    Adapter,
    Capabilities,
    CredentialField,
    Credentials,
    Feature,
    KeyInfo,
    Offer,
    Recent,
    UrlField,
    VenueConfig,
)
from market.venues.errors import Unsupported
from market.venues.ledger import LedgerEntry, LedgerTerms
from market.venues.links import LinkPool
from market.venues.longport import cash_flow, order_requests
from market.venues.longport.access_token import expiry_of
from market.venues.longport.account import AccountReader
from market.venues.longport.attached import is_attached
from market.venues.longport.candles import PERIODS, CandleWatcher
from market.venues.longport.depth import BookWatcher, read_book
from market.venues.longport.directions import Directions
from market.venues.longport.exchanges import market_of
from market.venues.longport.hours import Hours
from market.venues.longport.instruments import WELL_KNOWN, Catalogue, normalise
from market.venues.longport.quote_link import QuoteLink
from market.venues.longport.rates import watch_rates
from market.venues.longport.rest import Rest
from market.venues.longport.tickers import TickerWatcher, read_ticker
from market.venues.longport.trade_link import OrderWatcher, TradeLink
from market.venues.longport.trades import watch_trades
from market.venues.stream import Sink, together
from market.venues.throttle import Throttle

ORDER_PATH = "/v1/trade/order"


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
            Feature.AMEND_TRIGGER,
            Feature.RATES,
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
    times_in_force=tuple(order_requests.TIMES_IN_FORCE.items()),
    has_test_mode=True,
    conditional_types=frozenset(order_requests.CONDITIONAL_TYPES),
    conditional_kinds=frozenset({InstrumentKind.STOCK}),
    trigger_sources=(TriggerSource.LAST,),
    key_steps=(
        "In LongPort's developer centre, open the page for API keys. OAuth is not supported.",
        "Copy the app key and the app secret, which your real and paper accounts share.",
        "Copy the access token of the account that you want: each has its own.",
        "Add this server's IP address to the list of those allowed.",
    ),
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
        is_paper = config.test_mode or config.is_sandbox
        self._rest = Rest(rest_url, credentials, self.throttle, self.clock, is_paper)
        self._quotes = LinkPool(
            lambda _: QuoteLink(quote_url, self._rest, self.throttle), self._rest.budget
        )
        self._order_pushes = LinkPool(lambda _: TradeLink(trade_url, self._rest), self._rest.budget)
        self._catalogue = Catalogue(self._quotes)
        self._directions = Directions(self._quotes)
        self._watchers: list[OrderWatcher] = []
        self._account = AccountReader(self._rest, self.clock, self._directions, self._on_warnings)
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
        # These first: on a start, the account is read meanwhile, and need not be read twice.
        await self._catalogue.confirm(WELL_KNOWN)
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

    async def watch_markets(self, sink: Sink[MarketsEvent]) -> None:
        await watch_rates(self._rest, sink)

    async def watch_account(self, sink: Sink[AccountEvent]) -> None:
        async with self._order_pushes.use("", sink) as link:
            watcher = OrderWatcher(sink, self._directions)
            link.watchers.append(watcher)
            self._watchers.append(watcher)
            try:
                sink.ready()
                await together(watcher.run(), self._directions.watch(sink))
            finally:
                link.watchers.remove(watcher)
                self._watchers.remove(watcher)

    def _on_warnings(self, standing: list[Notice]) -> None:
        for watcher in self._watchers:
            watcher.on_warnings(standing)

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

    def ledger_terms(self) -> LedgerTerms | None:
        """The US data centre refuses the call for cash flow."""
        return None if self._rest.is_us else cash_flow.TERMS

    async def ledger(self, since: datetime, until: datetime) -> Recent[LedgerEntry]:
        return await cash_flow.read_cash_flow(self._rest, since, until)

    async def key_info(self) -> KeyInfo:
        channels = await self._account.channels()
        async with self._quotes.use("") as link:
            member_id = link.member_id
        return KeyInfo(
            expires_at=expiry_of(self.credentials["token"]) if self.credentials else None,
            account_id=f"{member_id} {' '.join(channels)}" if member_id and channels else "",
        )

    async def place(self, request: OrderRequest) -> str:
        body = order_requests.submission(request)
        data = await self._rest.write("POST", ORDER_PATH, body=body, gets_out=request.closing)
        order_id = data.get("order_id") if isinstance(data, dict) else None
        return str(order_id) if isinstance(order_id, str | int) else ""

    async def amend(self, order: Order, quantity: Decimal, price: Decimal | None) -> None:
        body = order_requests.replacement(order, quantity, price, order.trigger)
        await self._rest.write("PUT", ORDER_PATH, body=body)

    async def amend_trigger(self, order: Order, wanted: OrderRequest) -> None:
        body = order_requests.trigger_replacement(order, wanted)
        await self._rest.write("PUT", ORDER_PATH, body=body, gets_out=wanted.closing)

    async def cancel(self, order: Order) -> None:
        query = {"order_id": order.id} | ({"is_attached": "true"} if is_attached(order) else {})
        await self._rest.write("DELETE", ORDER_PATH, query=query, gets_out=True)
