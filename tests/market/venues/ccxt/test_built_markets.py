"""Market data of Binance USD-M, Bybit and OKX, in frames built after ccxt's comments and parsers.

Every exchange tells the same story, so that one set of expected figures serves them all.
"""

import asyncio
from decimal import Decimal as D
from functools import partial

import pytest

from market.state.market import BookState, CandleState, TickerState, TradesState
from market.types import Book, Level
from tests.market.venues.ccxt.replay import bybit, okx
from tests.streams import following
from tests.waiting import eventually

BTC, NOW = "BTC/USDT:USDT", 1_790_000_040_000
BIDS, ASKS = [["100", "5"], ["99", "6"]], [["101", "7"]]
BID_CHANGES, ASK_CHANGES = [["100", "0"]], [["101", "2.5"], ["102", "1"]]
BAR = ["100", "104", "98", "103", "700"]
NEXT_BAR = ["103", "106", "102", "105", "30"]
pytestmark = pytest.mark.usefixtures("brisk")


def binance_story():
    def event(name, **fields):
        return {"e": name, "E": NOW, "s": "BTCUSDT", **fields}

    day = {"lastPrice": "100", "openPrice": "80", "priceChangePercent": "25", "volume": "900"}
    prices = {"markPrice": "101", "indexPrice": "99", "lastFundingRate": "0.0001"}
    answers = {
        "/depth": {"lastUpdateId": 10, "T": NOW, "bids": BIDS, "asks": ASKS},
        "/aggTrades": [{"a": 1, "p": "100", "q": "2", "T": NOW, "m": False}],
        "/ticker/24hr": {"symbol": "BTCUSDT", "closeTime": NOW, **day},
        "/premiumIndex": {"symbol": "BTCUSDT", "time": NOW, **prices},
        "/openInterest": {"symbol": "BTCUSDT", "openInterest": "40", "time": NOW},
        "/klines": [[NOW, *BAR, NOW + 59_999, "70000"]],
    }
    bar = dict(zip("ohlcv", NEXT_BAR, strict=True)) | {"t": NOW + 60_000, "s": "BTCUSDT", "i": "1m"}
    return answers, {
        "book": [event("depthUpdate", U=9, u=11, pu=8, b=BID_CHANGES, a=ASK_CHANGES)],
        "gap": [event("depthUpdate", U=20, u=21, pu=19, b=[], a=[])],
        "trades": [event("aggTrade", a=2, p="99", q="3", T=NOW + 1, m=True)],
        "ticker": [
            event("24hrMiniTicker", c="120", o="80", h="121", l="79", v="950", q="95000"),
            event("24hrTicker", c="120", o="80", P="50", h="121", l="79", v="950", q="95000"),
            event("markPriceUpdate", p="119", i="99", r="0.0001"),
        ],
        "candles": [event("kline", k=bar)],
    }


def bybit_story():
    def frame(topic, data, kind="snapshot"):
        return {"topic": f"{topic}.BTCUSDT", "type": kind, "ts": NOW, "data": data}

    book = {"s": "BTCUSDT", "b": BIDS, "a": ASKS, "u": 10, "ts": NOW}
    trade = {"execId": "1", "symbol": "BTCUSDT", "price": "100", "size": "2", "side": "Buy"}
    day = {"symbol": "BTCUSDT", "lastPrice": "100", "prevPrice24h": "80", "price24hPcnt": "0.25"}
    day |= {"volume24h": "900", "markPrice": "101", "indexPrice": "99", "openInterest": "40"}
    day |= {"fundingRate": "0.0001"}
    answers = {
        "/market/orderbook": {"retCode": 0, "result": book},
        "/recent-trade": bybit([trade | {"time": str(NOW)}]),
        "/market/tickers": bybit([day]),
        "/market/kline": bybit([[str(NOW), *BAR, "70000"]]),
    }
    moved = {"lastPrice": "120", "price24hPcnt": "0.5", "markPrice": "119", "volume24h": "950"}
    bar = dict(zip(("open", "high", "low", "close", "volume"), NEXT_BAR, strict=True))
    sale = {"i": "2", "s": "BTCUSDT", "p": "99", "v": "3", "S": "Sell", "T": NOW + 1}
    return answers, {
        "book": [
            frame("orderbook.50", book),
            frame("orderbook.50", book | {"b": BID_CHANGES, "a": ASK_CHANGES, "u": 11}, "delta"),
        ],
        "trades": [frame("publicTrade", [sale])],
        "ticker": [frame("tickers", day), frame("tickers", moved, "delta")],
        "candles": [frame("kline.1", [bar | {"start": NOW + 60_000, "turnover": "3100"}])],
    }


def okx_story():
    market = {"instId": "BTC-USDT-SWAP", "instType": "SWAP", "ts": str(NOW)}

    def frame(channel, row, **more):
        return {"arg": {"channel": channel, "instId": market["instId"]}, "data": [row], **more}

    def book(bids, asks, **ids):
        sides = {"bids": bids, "asks": asks}
        rows = {name: [[*level, "0", "1"] for level in side] for name, side in sides.items()}
        return rows | {"ts": str(NOW), **ids}

    day = market | {"last": "100", "open24h": "80", "vol24h": "900", "volCcy24h": "9"}
    trade = market | {"tradeId": "1", "px": "100", "sz": "2", "side": "buy"}
    answers = {
        "/market/books": okx(book(BIDS, ASKS)),
        "/market/trades": okx(trade),
        "/market/ticker": okx(day),
        "/mark-price": okx(market | {"markPx": "101"}),
        "/funding-rate": okx(market | {"fundingRate": "0.0001"}),
        "/open-interest": okx(market | {"oi": "40", "oiCcy": "0.4", "oiUsd": "40.4"}),
        "candles": okx([str(NOW), *BAR, "7", "700", "1"]),
    }
    sale = {"tradeId": "2", "px": "99", "sz": "3", "side": "sell", "ts": str(NOW + 1)}
    return answers, {
        "book": [
            frame("books", book(BIDS, ASKS, prevSeqId=-1, seqId=10), action="snapshot"),
            frame("books", book(BID_CHANGES, ASK_CHANGES, prevSeqId=10, seqId=11), action="update"),
        ],
        "gap": [frame("books", book([], [], prevSeqId=19, seqId=21), action="update")],
        "trades": [frame("trades", trade | sale)],
        "ticker": [
            frame("tickers", day | {"last": "120", "vol24h": "950"}),
            frame("mark-price", market | {"markPx": "119"}),
        ],
        "candles": [frame("candle1m", [str(NOW + 60_000), *NEXT_BAR, "0.3", "31", "0"])],
    }


STORIES = {"binanceusdm": binance_story, "bybit": bybit_story, "okx": okx_story}


@pytest.fixture(params=STORIES)
async def venue(request, replay, stack):
    server = await replay(request.param)
    answers, server.frames = STORIES[request.param]()
    server.answers |= answers

    async def follow(name, state, *more, subscriptions=1):
        watch = partial(getattr(server.adapter, f"watch_{name}"), BTC, *more)
        stream = await stack.enter_async_context(following(watch, state))
        await eventually(lambda: stream.status.is_live and len(server.heard) >= subscriptions)
        return stream

    async def play(name):
        for frame in server.frames[name]:
            await server.push(frame)

    server.follow, server.play = follow, play
    return server


def levels(*pairs):
    return tuple(Level(D(price), D(quantity)) for price, quantity in pairs)


async def test_the_book_takes_changes_and_starts_over_after_a_gap(venue):
    state = BookState()
    stream = await venue.follow("book", state)
    assert state.view() == Book(levels(*BIDS), levels(*ASKS))
    await venue.play("book")
    changed = Book(levels(BIDS[1]), levels(*ASK_CHANGES))
    await eventually(lambda: state.view() == changed and not stream.status.polled)
    assert not stream.skipped
    if "gap" in venue.frames:
        await venue.play("gap")
        await eventually(lambda: not stream.status.is_live or stream.status.polled)


async def test_trades_have_the_takers_side_and_count_contracts(venue):
    state = TradesState()
    stream = await venue.follow("trades", state)
    await venue.play("trades")
    await eventually(lambda: len(state.view()) > 1 and not stream.status.polled)
    shown = [(trade.price, trade.quantity, trade.side) for trade in state.view()]
    assert shown == [(99, 3, "sell"), (100, 2, "buy")]


async def test_the_ticker_follows_last_and_mark_and_has_funding_and_interest(venue):
    state = TickerState()
    stream = await venue.follow("ticker", state, subscriptions=1 if venue.id == "bybit" else 2)

    def figures():
        ticker = state.view()
        return ticker.last, ticker.mark, ticker.change, ticker.volume

    await eventually(lambda: state.view().open_interest)
    assert figures() == (100, 101, D("0.25"), 900)
    assert (state.view().funding_rate, state.view().open_interest) == (D("0.0001"), 40)
    for path in venue.answers:  # From here on only the stream can tell.
        venue.answers[path] = lambda _: asyncio.Event().wait()
    await venue.play("ticker")
    await eventually(lambda: figures() == (120, 119, D("0.5"), 950) and not stream.status.polled)


async def test_candles_start_with_history_and_take_a_new_bar(venue):
    state = CandleState()
    stream = await venue.follow("candles", state, "1m")
    await venue.play("candles")
    await eventually(lambda: len(state.view()) == 2 and not stream.status.polled)
    bars = [[c.open, c.high, c.low, c.close, c.volume] for c in state.view()]
    assert bars == [[*map(D, BAR)], [*map(D, NEXT_BAR)]]
    assert [c.time.timestamp() * 1000 for c in state.view()] == [NOW, NOW + 60_000]
