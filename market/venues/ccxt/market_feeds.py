"""Book, trades, ticker, candles and the list of all tickers."""

import asyncio
from collections import deque
from collections.abc import Sequence
from typing import Any

from market.state.market import TRADES_KEPT
from market.types import (
    BookEvent,
    Candle,
    MarketsEvent,
    Rates,
    RecentTrades,
    Ticker,
    Tickers,
    Trade,
    TradeEvent,
)
from market.venues.base import HISTORY_BARS
from market.venues.budget.priority import Priority, at_priority
from market.venues.ccxt import convert, snapshots
from market.venues.ccxt.follower import Follower, vouch
from market.venues.ccxt.quirks.base import Exchange, Row
from market.venues.ccxt.rates import dollar_prices
from market.venues.ccxt.session import Session
from market.venues.ccxt.sockets import Watcher
from market.venues.errors import VenueError
from market.venues.stream import Sink, together
from market.venues.throttle import RateLimit
from market.venues.wire.values import BadMessage, readable_rows

POLLED_BARS = 5
FUNDING_SECONDS = 30.0
FUNDING_LIMIT = RateLimit("funding", 1, 1)  # XT allows no more.
MOVING_PRICES = ("last", "mark", "bid", "ask")


def _offered(session: Session, **watchers: Watcher) -> list[Watcher]:
    return [watcher for name, watcher in watchers.items() if session.exchange.has.get(name)]


async def watch_book(session: Session, symbol: str, sink: Sink[BookEvent]) -> None:
    follower = Follower(session, f"book {symbol}", sink, is_built_from_deltas=True)
    depth = session.quirks.book_depth

    async def snapshot() -> list[BookEvent]:
        return [await snapshots.book(session, symbol)]

    async def watch(exchange: Exchange) -> None:
        follower.push([convert.book(await exchange.watch_order_book(symbol), depth)])

    await follower.run(snapshot, _offered(session, watchOrderBook=watch))


async def watch_trades(session: Session, symbol: str, sink: Sink[TradeEvent]) -> None:
    follower = Follower(session, f"trades {symbol}", sink)
    # Sent whole each time, so that a trade that was also polled is not shown twice.
    streamed: deque[Trade] = deque(maxlen=TRADES_KEPT)

    def trades(rows: list[Row]) -> list[Trade]:
        return readable_rows(rows, lambda row: convert.trade(session.quirks.trade(row)), sink.skip)

    async def snapshot() -> list[TradeEvent]:
        rows = await session.read("fetchTrades", symbol, None, TRADES_KEPT)
        return [RecentTrades(tuple(trades(rows)))]

    async def watch(exchange: Exchange) -> None:
        streamed.extend(trades((await exchange.watch_trades(symbol))[-TRADES_KEPT:]))
        follower.push([RecentTrades(tuple(streamed))])

    await follower.run(snapshot, _offered(session, watchTrades=watch))


async def watch_candles(session: Session, symbol: str, interval: str, sink: Sink[Candle]) -> None:
    follower = Follower(session, f"candles {symbol} {interval}", sink)
    bars = HISTORY_BARS

    async def snapshot() -> list[Candle]:
        nonlocal bars
        rows = await session.read("fetchOHLCV", symbol, interval, None, bars)
        bars = POLLED_BARS
        return readable_rows(rows, convert.candle, sink.skip)

    async def watch(exchange: Exchange) -> None:
        rows = await exchange.watch_ohlcv(symbol, interval)
        follower.push(readable_rows(rows, convert.candle, sink.skip))

    await follower.run(snapshot, _offered(session, watchOHLCV=watch))


async def watch_ticker(session: Session, symbol: str, sink: Sink[Ticker]) -> None:
    def prices(found: Sequence[Ticker]) -> object:
        return [getattr(ticker, name) for ticker in found for name in MOVING_PRICES]

    follower = Follower(session, f"ticker {symbol}", sink, starts_with_push=True, gist=prices)
    market = session.exchange.markets[symbol]
    polled: set[str] = set()
    pushed: set[str] = set()

    def tickers(rows: list[Row], seen: set[str]) -> list[Ticker]:
        found = [convert.ticker(session.quirks.ticker(row, market)) for row in rows]
        seen.update(name for each in found for name in MOVING_PRICES if getattr(each, name))
        return found

    async def snapshot() -> list[Ticker]:
        rows = await snapshots.ticker_rows(session, symbol)
        with session.translating():
            return tickers(rows, polled)

    def watcher(method: str) -> Watcher:
        async def watch(exchange: Exchange) -> None:
            first = await getattr(exchange, method)(symbol)
            # Of several pushes read together, ccxt returns the first and keeps the last.
            last = exchange.tickers.get(symbol, first)
            found = tickers([first] if last is first else [first, last], pushed)
            # A trusted stream leaves out the last price only while nothing trades.
            if pushed >= (polled & {"mark"} if session.meter.tariff.trusts_sockets else polled):
                follower.push(found)
            else:  # Polling goes on, or a price that the stream lacks would freeze.
                follower.lost()
                for ticker in found:
                    sink.send(ticker)

        return watch

    watchers = _offered(session, watchTicker=watcher("watch_ticker"))
    if market["contract"] and watchers:
        watchers += _offered(session, watchMarkPrice=watcher("watch_mark_price"))
    with at_priority(Priority.MARKET):
        await together(follower.run(snapshot, watchers), _poll_funding(session, market, sink))


async def _poll_funding(session: Session, market: Row, sink: Sink[Ticker]) -> None:
    """The prices do not wait on these two, or fail with them."""
    symbol, has = market["symbol"], session.exchange.has
    while market["swap"]:
        if has.get("fetchFundingRate"):
            try:
                await session.throttle.wait(FUNDING_LIMIT)
                rate = (await session.read("fetchFundingRate", symbol)).get("fundingRate")
                sink.send(Ticker(symbol=symbol, funding_rate=convert.need(rate)))
            except (VenueError, BadMessage):
                sink.send(Ticker(symbol=symbol, unknown=("funding_rate",)))
        if has.get("fetchOpenInterest"):
            try:
                row = await session.read("fetchOpenInterest", symbol)
                size = convert.need(session.quirks.open_interest(row, market))
                sink.send(Ticker(symbol=symbol, open_interest=size))
            except (VenueError, BadMessage):
                sink.send(Ticker(symbol=symbol, unknown=("open_interest",)))
        await asyncio.sleep(FUNDING_SECONDS)


async def watch_markets(session: Session, sink: Sink[MarketsEvent]) -> None:
    async def poll() -> None:
        while True:
            tickers = await _all_tickers(session, sink)
            sink.send(Tickers(tuple(tickers), is_whole=True))
            if rates := dollar_prices(tickers, session.listing.by_symbol):
                sink.send(Rates(coins=rates))
            sink.ready(polled=True)
            await asyncio.sleep(session.meter.tariff.markets_seconds)

    await session.measure_clock()
    with at_priority(Priority.MARKET):
        await together(poll(), vouch(session, sink, lambda: True))


async def _all_tickers(session: Session, sink: Sink[Any]) -> list[Ticker]:
    rows: dict[str, Row] = {}
    for scope in session.quirks.markets(session.exchange):
        rows |= await session.read("fetchTickers", None, dict(scope.params))
    markets, quirks = session.exchange.markets, session.quirks
    listed = [i.symbol for i in session.listing.instruments if i.symbol in rows]
    return readable_rows(
        listed, lambda s: convert.ticker(quirks.ticker(rows[s], markets[s])), sink.skip
    )
