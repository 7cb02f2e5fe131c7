"""Market data from venues that speak XT's `push.*` futures protocol."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial

from market.types import BookEvent, Candle, Instrument, MarketsEvent, Ticker, Tickers, TradeEvent
from market.venues.base import (
    HISTORY_BARS,
    Adapter,
    Capabilities,
    Credentials,
    Feature,
    Offer,
    UrlField,
    VenueConfig,
)
from market.venues.errors import NotAvailable, Unsupported, VenueError
from market.venues.links import LinkPool
from market.venues.stream import Sink
from market.venues.throttle import Throttle
from market.venues.xt.link import CandleLink, SymbolLink
from market.venues.xt.rest import XtRest

logger = logging.getLogger(__name__)

INTERVALS = ("1m", "5m", "15m", "30m", "1h", "4h", "1d", "1w")
USUAL_SYMBOLS = ("btc_usdt", "eth_usdt")
INSTRUMENTS_SECONDS = 3600
MARKETS_SECONDS = 2.0
FUNDING_SECONDS = 60.0
# How long pushes may pause before REST stands in. Tickers can be as slow as one in 3 s.
STAND_IN_SECONDS = 3.5
RETRY_SECONDS = 5.0
LONGEST_RETRY_SECONDS = 60.0


class XtAdapter(Adapter):
    def __init__(
        self,
        config: VenueConfig,
        credentials: Credentials | None = None,
        throttle: Throttle | None = None,
    ) -> None:
        super().__init__(config, credentials, throttle)
        self._rest = XtRest(config.rest_url, self.throttle, self.clock)
        self._symbol_links = LinkPool(
            lambda symbol: SymbolLink(self._socket_url(), symbol), self._rest.budget
        )
        self._candle_links = LinkPool(
            lambda key: CandleLink(self._socket_url(), *key.rsplit(" ", 1)), self._rest.budget
        )
        self._instruments: Sequence[Instrument] = ()
        self._instruments_expire = 0.0
        self._listing = asyncio.Lock()

    @classmethod
    def offers(cls) -> Sequence[Offer]:
        return [Offer("xt", "XT push.* feed (market data only)")]

    @classmethod
    def capabilities(cls, kind: str) -> Capabilities:
        return Capabilities(
            features=frozenset({Feature.MARKETS}),
            intervals=INTERVALS,
            urls=(UrlField("rest_url", "REST address"), UrlField("ws_url", "Market socket")),
        )

    async def close(self) -> None:
        await self._rest.close()

    async def instruments(self) -> Sequence[Instrument]:
        async with self._listing:
            if time.monotonic() >= self._instruments_expire:
                listed = await self._rest.instruments()
                usual = [i for symbol in USUAL_SYMBOLS for i in listed if i.symbol == symbol]
                self._instruments = (*usual, *(i for i in listed if i.symbol not in USUAL_SYMBOLS))
                self._instruments_expire = time.monotonic() + INSTRUMENTS_SECONDS
        return self._instruments

    async def watch_book(self, symbol: str, sink: Sink[BookEvent]) -> None:
        async with self._symbol_links.use(_on_the_wire(symbol), sink) as link:
            await link.follow(link.book, sink, "order book")

    async def watch_trades(self, symbol: str, sink: Sink[TradeEvent]) -> None:
        async with (
            self._symbol_links.use(_on_the_wire(symbol), sink) as link,
            _alongside(partial(self._backfill_trades, link)),
        ):
            await link.follow(link.trades, sink, "market data")

    async def watch_ticker(self, symbol: str, sink: Sink[Ticker]) -> None:
        async with (
            self._symbol_links.use(_on_the_wire(symbol), sink) as link,
            _alongside(partial(self._poll_statistics, link), partial(self._poll_funding, link)),
        ):
            await link.follow(link.ticker, sink, "prices")

    async def watch_candles(self, symbol: str, interval: str, sink: Sink[Candle]) -> None:
        if interval not in INTERVALS:
            raise Unsupported(f"This venue has no {interval} candles.")
        async with (
            self._candle_links.use(f"{_on_the_wire(symbol)} {interval}", sink) as link,
            _alongside(partial(self._poll_candles, link)),
        ):
            await link.follow(link.candles, sink, "candles")

    async def watch_markets(self, sink: Sink[MarketsEvent]) -> None:
        while True:
            # The venue's list of tickers includes contracts that were delisted long ago.
            listed = {instrument.symbol for instrument in await self.instruments()}
            tickers = tuple(t for t in await self._rest.tickers() if t.symbol in listed)
            sink.send(Tickers(tickers, is_whole=True))
            sink.ready(polled=True)
            await asyncio.sleep(MARKETS_SECONDS)
            sink.alive()

    def _socket_url(self) -> str:
        if not self.config.ws_url.strip():
            raise NotAvailable("No market socket address is set for this venue.")
        return self.config.ws_url.strip().rstrip("/")

    async def _backfill_trades(self, link: SymbolLink) -> None:
        link.trades.backfill(await self._rest.trades(link.symbol))

    async def _poll_statistics(self, link: SymbolLink) -> None:
        """Some venues push the mark and the index but no ticker."""
        feed, pause = link.ticker, STAND_IN_SECONDS / 3
        while True:
            pushes, any_pushes = feed.statistics_pushes, link.pushes
            await asyncio.sleep(STAND_IN_SECONDS if pushes else pause)
            pause = STAND_IN_SECONDS
            # Without any push the subscription is dead, and polling must not hide that.
            if feed.statistics_pushes == pushes and link.pushes > any_pushes:
                statistics = await self._rest.statistics(link.symbol)
                if feed.statistics_pushes == pushes:
                    feed.add(statistics)
                    feed.confirm(polled=True)

    async def _poll_funding(self, link: SymbolLink) -> None:
        """The funding channel is documented, but no venue has been seen to send it."""
        feed, pushes = link.ticker, 0
        while True:
            if feed.funding_pushes == pushes:
                try:
                    rate = await self._rest.funding_rate(link.symbol)
                except VenueError:
                    if feed.funding_pushes == pushes:
                        feed.add(Ticker(symbol=link.symbol, unknown=("funding_rate",)))
                    raise
                if feed.funding_pushes == pushes:
                    feed.add(rate)
            pushes = feed.funding_pushes
            await asyncio.sleep(FUNDING_SECONDS)

    async def _poll_candles(self, link: CandleLink) -> None:
        """History first. Then REST tells a quiet contract from a dead subscription."""
        feed, limit, pushes = link.candles, HISTORY_BARS, 0
        while True:
            if limit == HISTORY_BARS or link.pushes == pushes:
                candles = await self._rest.candles(link.symbol, link.interval, limit)
                feed.backfill(candles)
                if candles and link.pushes == pushes:
                    feed.confirm(polled=True)
            limit, pushes = 2, link.pushes
            await asyncio.sleep(STAND_IN_SECONDS)


def _on_the_wire(symbol: str) -> str:
    return symbol.strip().lower()


@asynccontextmanager
async def _alongside(*jobs: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """Runs REST work that a stream can do without, and tries it again if it fails."""

    async def persist(job: Callable[[], Awaitable[None]]) -> None:
        pause = RETRY_SECONDS
        while True:
            try:
                return await job()
            except VenueError as error:
                if pause == RETRY_SECONDS:
                    logger.warning("An XT stream goes on without REST: %s", error)
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_RETRY_SECONDS)

    tasks = [asyncio.create_task(persist(job)) for job in jobs]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
