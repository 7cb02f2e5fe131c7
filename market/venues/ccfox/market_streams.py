"""The public streams: which topic and which REST snapshot make up each."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from market.state.market import TradesState
from market.types import (
    INTERVAL_SECONDS,
    Book,
    BookEvent,
    Candle,
    MarketsEvent,
    Rates,
    RecentTrades,
    Ticker,
    Tickers,
    Trade,
    TradeEvent,
    Turnover,
)
from market.venues.base import HISTORY_BARS
from market.venues.ccfox import parse_market as parse
from market.venues.ccfox.catalog import Catalog
from market.venues.ccfox.feed import Feed
from market.venues.ccfox.link import PublicLink
from market.venues.ccfox.rest import Rest
from market.venues.errors import Unsupported, VenueError
from market.venues.links import LinkPool
from market.venues.stream import Sink, together
from market.venues.wire.values import BadMessage, as_dict, as_list, readable_rows, reading

R = TypeVar("R")


class MarketStreams:
    def __init__(self, rest: Rest, catalog: Catalog, links: LinkPool[PublicLink]) -> None:
        self._rest = rest
        self._catalog = catalog
        self._links = links

    async def book(self, contract: int, sink: Sink[BookEvent]) -> None:
        await self._follow_snapshots("future_snapshot_depth", contract, parse.book, sink)

    async def ticker(self, contract: int, sink: Sink[Ticker]) -> None:
        def ticker(payload: object) -> Ticker:
            return parse.ticker({"ci": contract, **as_dict(payload)})

        await self._follow_snapshots("future_snapshot_indicator", contract, ticker, sink)

    async def book_now(self, contract: int) -> Book:
        reply = await self._snapshot(contract)
        with reading("book"):
            return parse.book(reply)

    async def ticker_now(self, contract: int) -> Ticker:
        reply = await self._snapshot(contract)
        with reading("ticker"):
            return parse.ticker({"ci": contract, **as_dict(reply)})

    async def _snapshot(self, contract: int) -> object:
        return await self._rest.public("/futureQuot/querySnapshot", contractId=contract)

    async def trades(self, contract: int, sink: Sink[TradeEvent]) -> None:
        async def load() -> list[TradeEvent]:
            reply = await self._rest.public("/futureQuot/queryTickTrade", contractId=contract)
            listed = parse.trades(reply)
            return [RecentTrades((listed,)) if isinstance(listed, Trade) else listed]

        tape = _Tape(sink)
        feed: Feed[TradeEvent] = Feed(
            topic="future_tick",
            sink=sink,
            parse=lambda payload: [parse.trades(payload)],
            load=load,
            key=lambda _: None,
            send=lambda events: tape.add(events, may_be_known=feed.is_starting),
            contract=contract,
            has_history=True,
            may_start_empty=True,
        )
        await self._follow(feed)

    async def candles(self, contract: int, interval: str, sink: Sink[Candle]) -> None:
        if interval not in INTERVAL_SECONDS:
            raise Unsupported(f"The venue has no {interval} candles.")
        range_ms = str(INTERVAL_SECONDS[interval] * 1000)

        async def load() -> list[Candle]:
            query = {"symbol": contract, "range": range_ms, "point": HISTORY_BARS}
            return parse.candles(await self._rest.public("/futureQuot/queryCandlestick", **query))

        feed = Feed(
            topic="future_kline",
            sink=sink,
            parse=parse.candles,
            load=load,
            key=lambda candle: candle.time,
            contract=contract,
            range_ms=range_ms,
            has_history=True,
        )
        await self._follow(feed)

    async def markets(self, sink: Sink[MarketsEvent]) -> None:
        await self._catalog.load(self._rest)
        await self._follow(
            self._all_tickers(sink),
            self._turnover(sink),
            self._rates(
                "coin_price",
                "/common/exchange/coins",
                lambda payload: parse.coin_prices(payload, self._catalog),
                sink,
            ),
            self._rates("exchange", "/common/exchange/list", parse.fiat_rates, sink),
        )

    def _all_tickers(self, sink: Sink[MarketsEvent]) -> Feed[Ticker]:
        def tickers(payload: object) -> list[Ticker]:
            rows = as_list(payload)
            found = readable_rows(rows, parse.ticker, sink.skip)
            if rows and not found:
                raise BadMessage("no ticker can be read")
            return found

        async def load() -> list[Ticker]:
            return tickers(await self._rest.public("/futureQuot/queryIndicatorList"))

        return Feed(
            topic="future_all_indicator",
            sink=sink,
            parse=tickers,
            load=load,
            key=lambda ticker: ticker.symbol,
            send=lambda rows: sink.send(Tickers(tuple(rows))),
            has_history=True,
        )

    def _turnover(self, sink: Sink[MarketsEvent]) -> Feed[Turnover]:
        async def load() -> list[Turnover]:
            settled, found = {contract.settle for contract in self._catalog.listed}, []
            for currency_id, name in list(self._catalog.currencies.items()):
                if name in settled:
                    with suppress(VenueError, BadMessage):
                        path = "/futureQuot/queryMarketStat"
                        reply = await self._rest.public(path, currencyId=currency_id)
                        found.append(parse.turnover(reply, self._catalog))
            return found

        return Feed(
            topic="future_market_stat",
            sink=sink,
            parse=lambda payload: [parse.turnover(payload, self._catalog)],
            load=load,
            key=lambda turnover: turnover.currency,
            is_optional=True,
        )

    def _rates(
        self, topic: str, path: str, rates: Callable[[Any], Rates], sink: Sink[MarketsEvent]
    ) -> Feed[Rates]:
        async def load() -> list[Rates]:
            return [rates(await self._rest.public(path))]

        return Feed(topic=topic, sink=sink, parse=lambda p: [rates(p)], load=load, is_optional=True)

    async def _follow_snapshots(
        self, topic: str, contract: int, read: Callable[[Any], R], sink: Sink[R]
    ) -> None:
        async def load() -> list[R]:
            return [read(await self._snapshot(contract))]

        await self._follow(
            Feed(topic=topic, sink=sink, parse=lambda p: [read(p)], load=load, contract=contract)
        )

    async def _follow(self, *feeds: Feed[Any]) -> None:
        async with self._links.use(str(feeds[0].contract or "markets"), feeds[0].sink) as link:
            await together(*(feed.follow(link) for feed in feeds))


class _Tape:
    """Trades have no ids, so one that is both listed and pushed is matched by its values."""

    def __init__(self, sink: Sink[TradeEvent]) -> None:
        self._sink = sink
        self._held = TradesState()
        self._listed_only: Counter[Trade] = Counter()

    def add(self, events: Sequence[TradeEvent], *, may_be_known: bool) -> None:
        """While `may_be_known`, the sink can hold these from an earlier attempt."""
        for event in events:
            if isinstance(event, RecentTrades):
                self._listed_only = Counter(event.trades) - Counter(self._held.view())
            elif self._listed_only[event]:
                self._listed_only[event] -= 1
                continue
            self._held.apply(event)
            self._sink.send(RecentTrades(self._held.view()[::-1]) if may_be_known else event)
