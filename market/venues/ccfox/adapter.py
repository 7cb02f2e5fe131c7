"""The CCFOX futures venue. A symbol is a contract id."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from urllib.parse import urlsplit

from market import types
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
from market.venues.ccfox.account import Account
from market.venues.ccfox.catalog import Catalog
from market.venues.ccfox.link import AccountLink, PublicLink
from market.venues.ccfox.market_streams import MarketStreams
from market.venues.ccfox.rest import Rest
from market.venues.ccfox.trading import BATCH_SIZE, Trading, contract_id
from market.venues.errors import Rejected, Unsupported, VenueError
from market.venues.links import LinkPool
from market.venues.stream import Sink
from market.venues.throttle import Throttle

FUTURES_APPLICATION = 2
CAPABILITIES = Capabilities(
    features=frozenset(
        {
            Feature.ACCOUNT,
            Feature.TRADE,
            Feature.MARKETS,
            Feature.POST_ONLY,
            Feature.CANCEL_ALL,
            Feature.ORDER_MARGIN_MODE,
            Feature.ORDER_LEVERAGE,
            Feature.SET_MARGIN_MODE,
            Feature.SET_LEVERAGE,
            Feature.ADJUST_MARGIN,
            Feature.DELEVERAGE_RANKS,
            Feature.PROFILE,
            Feature.SIGNALS,
        }
    ),
    intervals=tuple(types.INTERVAL_SECONDS),
    # No defaults: the vendor's old domains may have changed hands.
    urls=(UrlField("rest_url", "REST URL"), UrlField("ws_url", "Socket URL")),
    credentials=(
        CredentialField("key", "API key"),
        CredentialField("secret", "API secret"),
        CredentialField("appkey", "Appkey", required=False, help="Only for posting signals."),
    ),
    batch_size=BATCH_SIZE,
)


class CcfoxAdapter(Adapter):
    def __init__(
        self,
        config: VenueConfig,
        credentials: Credentials | None = None,
        throttle: Throttle | None = None,
    ) -> None:
        super().__init__(config, credentials, throttle)
        self._rest = Rest(
            config.rest_url,
            credentials,
            self.throttle,
            self.clock,
            lambda: PublicLink(config.ws_url, self.clock).measure_clock(),
        )
        self._catalog = Catalog()
        self._account = Account(self._rest, self._catalog)
        self._trading = Trading(self._rest, self._account)
        public_links = LinkPool(lambda _: PublicLink(config.ws_url, self.clock), self._rest.budget)
        self._market = MarketStreams(self._rest, self._catalog, public_links)
        self._account_links = LinkPool(
            lambda _: AccountLink(config.ws_url, self.clock, credentials, self.balances),
            self._rest.budget,
        )

    @classmethod
    def offers(cls) -> Sequence[Offer]:
        return [Offer("ccfox", "CCFOX futures")]

    @classmethod
    def capabilities(cls, kind: str) -> Capabilities:
        return CAPABILITIES

    async def close(self) -> None:
        await self._rest.close()

    async def instruments(self) -> Sequence[types.Instrument]:
        await self._catalog.load(self._rest)
        return self._catalog.listed

    async def watch_book(self, symbol: str, sink: Sink[types.BookEvent]) -> None:
        await self._market.book(contract_id(symbol), sink)

    async def watch_trades(self, symbol: str, sink: Sink[types.TradeEvent]) -> None:
        await self._market.trades(contract_id(symbol), sink)

    async def watch_ticker(self, symbol: str, sink: Sink[types.Ticker]) -> None:
        await self._market.ticker(contract_id(symbol), sink)

    async def watch_candles(self, symbol: str, interval: str, sink: Sink[types.Candle]) -> None:
        await self._market.candles(contract_id(symbol), interval, sink)

    async def watch_markets(self, sink: Sink[types.MarketsEvent]) -> None:
        await self._market.markets(sink)

    async def ticker(self, symbol: str) -> types.Ticker:
        return await self._market.ticker_now(contract_id(symbol))

    async def book(self, symbol: str) -> types.Book:
        return await self._market.book_now(contract_id(symbol))

    async def watch_account(self, sink: Sink[types.AccountEvent]) -> None:
        async with self._account_links.use("account", sink) as link:
            await self._account.watch(link, sink)

    async def balances(self) -> Sequence[types.Balance]:
        return await self._account.balances()

    async def positions(self) -> Sequence[types.Position]:
        return await self._account.positions()

    async def active_orders(self) -> Sequence[types.Order]:
        return await self._account.active_orders()

    async def recent_orders(self, since: datetime, symbols: Sequence[str]) -> Recent[types.Order]:
        return await self._account.recent_orders(since)

    async def recent_fills(self, since: datetime, symbols: Sequence[str]) -> Recent[types.Fill]:
        return await self._account.recent_fills(since)

    async def order(self, symbol: str, order_id: str) -> types.Order:
        return await self._account.order(contract_id(symbol), order_id)

    async def deleverage_ranks(self) -> types.DeleverageRanks:
        return await self._account.ranks()

    async def default_leverage(self, symbol: str) -> Decimal | None:
        standing = await self._account.standing_leverage(symbol) if self.credentials else None
        return standing or (await self._catalog.first_tier(self._rest, symbol)).leverage

    async def maintenance_rate(self, symbol: str) -> Decimal | None:
        return (await self._catalog.first_tier(self._rest, symbol)).maintenance_rate

    async def profile(self) -> Sequence[tuple[str, str]]:
        return await self._account.profile()

    async def key_info(self) -> KeyInfo:
        """Each exchange that runs this software numbers its own users."""
        user_id = dict(await self.profile()).get("User id", "")
        return KeyInfo(account_id=user_id and f"{user_id}@{urlsplit(self.config.rest_url).netloc}")

    async def place(self, request: types.OrderRequest) -> str:
        return await self._trading.place(request)

    async def place_many(
        self, requests: Sequence[types.OrderRequest]
    ) -> Sequence[str | VenueError]:
        return await self._trading.place_many(requests)

    async def cancel(self, order: types.Order) -> None:
        await self._trading.cancel(order)

    async def cancel_many(self, orders: Sequence[types.Order]) -> Sequence[VenueError | None]:
        return await self._trading.cancel_many(orders)

    async def cancel_all(self) -> None:
        await self._trading.cancel_all()

    async def set_margin(
        self, position: types.Position, mode: types.MarginMode | None, leverage: Decimal | None
    ) -> None:
        await self._trading.set_margin(position, mode, leverage)

    async def adjust_margin(self, position: types.Position, amount: Decimal) -> None:
        await self._trading.adjust_margin(position, amount)

    async def post_signal(
        self, symbol: str, side: types.Side, strength: int, quoted: datetime
    ) -> None:
        if not (self.credentials and self.credentials["appkey"]):
            raise Unsupported("Posting a signal needs an appkey on this account.")
        if not 1 <= strength <= 100:
            raise Rejected("A signal's strength runs from 1 to 100.")
        await self._rest.post_signal(
            {
                "appl_id": FUTURES_APPLICATION,
                "contract_id": contract_id(symbol),
                "signal": 1 if side is types.Side.BUY else 2,
                "signal_level": strength,
                "signal_timestamp": int(self.clock.now() * 1000),
                "reference_timestamp": str(int(quoted.timestamp() * 1000)),
                "appkey": self.credentials["appkey"],
            }
        )
