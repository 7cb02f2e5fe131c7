import asyncio
from decimal import Decimal as D
from functools import partial

import pytest
from aiohttp import web

from market.state.market import BookState, CandleState, MarketsState, TickerState, TradesState
from market.venues.ccfox import feed
from market.venues.ccfox.link import socket_url
from market.venues.errors import Unreachable
from market.venues.stream import State
from tests.streams import following
from tests.waiting import eventually

DEPTH = "future_snapshot_depth"
MINUTE = 1648876500000


def depth(bid, contract=1000000):
    return {"contractId": contract, "bids": [[bid, "1"]], "asks": []}


def bar(time, close):
    return [time, "1", "9", "1", close, "5"]


def best_bids(stream):
    return [book.bids[0].price for book in stream.events]


def held_back(reply):
    """A handler, and the event that lets it answer."""
    release = asyncio.Event()

    async def handler(request):
        await release.wait()
        return reply

    return handler, release


def watch(stub, name, *more, state=None):
    return following(partial(getattr(stub.adapter, f"watch_{name}"), "1000000", *more), state)


@pytest.mark.parametrize(
    ("given", "start"),
    [
        ("venue.test", "wss://venue.test"),
        (" https://venue.test/ ", "wss://venue.test"),
        ("http://127.0.0.1:9/socket.io/", "ws://127.0.0.1:9"),
        ("WSS://venue.test/socket.io/?EIO=4&transport=polling", "wss://venue.test"),
        ("ws://[::1]:9/futures/socket.io", "ws://[::1]:9/futures"),
    ],
)
def test_a_socket_url_is_read_however_it_is_written(given, start):
    assert socket_url(given) == f"{start}/socket.io/?EIO=3&transport=websocket"


@pytest.mark.parametrize("given", ["", "ftp://venue.test", "/socket.io/"])
def test_a_missing_socket_url_is_named(given):
    with pytest.raises(Unreachable, match="needs a socket URL"):
        socket_url(given)


async def test_a_slow_snapshot_never_overwrites_a_newer_push(stub):
    lines = [bar(MINUTE, "2"), bar(MINUTE + 60000, "3")]
    stub.replies["queryCandlestick"], release = held_back({"data": {"lines": lines}})
    state = CandleState()
    async with watch(stub, "candles", "1m", state=state) as stream:
        await eventually(lambda: stub.requests)
        pushed = {"contractId": 1000000, "range": "60000", "lines": [bar(MINUTE + 60000, "4")]}
        await stub.push("future_kline", pushed)
        await stub.push("future_kline", {**pushed, "lines": [["garbage"]]})
        await eventually(lambda: stream.skipped)
        stub.replies["queryCandlestick"] = None
        release.set()
        await eventually(lambda: len(state.view()) == 2)
    assert [candle.close for candle in state.view()] == [2, 4]


async def test_a_book_is_live_from_its_first_push_and_ignores_the_older_snapshot(stub, monkeypatch):
    loads, load = [], feed.Feed._load

    async def counted(self):
        loads.append(await load(self))
        return loads[-1]

    monkeypatch.setattr(feed.Feed, "_load", counted)
    stub.replies["querySnapshot"], release = held_back({"result": depth("1")})
    async with watch(stub, "book") as stream:
        await eventually(lambda: stub.requests)
        await stub.push(DEPTH, depth("2"))
        await eventually(lambda: stream.status.is_live)
        release.set()
        await eventually(lambda: loads)
    assert best_bids(stream) == [2]


async def test_streams_go_live_from_pushes_where_public_rest_is_absent(stub):
    del stub.replies["queryCurrency"]
    book, ticker, candles, markets = BookState(), TickerState(), CandleState(), MarketsState()
    async with (
        watch(stub, "book", state=book) as first,
        watch(stub, "ticker", state=ticker) as second,
        watch(stub, "candles", "1m", state=candles) as third,
        watch(stub, "trades") as fourth,
        following(stub.adapter.watch_markets, markets) as fifth,
    ):
        await eventually(lambda: len(stub.topics) == 10 and fourth.status.is_live)
        assert not any(s.status.is_live for s in (first, second, third, fifth))
        await stub.push(DEPTH, depth("5"))
        await stub.push("future_snapshot_indicator", {"ci": 1000000, "lp": "6"})
        await stub.push("future_kline", {"range": 60000, "lines": [bar(MINUTE, "7")]})
        await stub.push("coin_price", [{"currencyId": 7, "latest": "0.99"}])
        await stub.push("future_all_indicator", [{"ci": 1, "lp": "NaN"}, {"ci": 2, "lp": "8"}])
        await eventually(lambda: all(s.status.is_live for s in (first, second, third, fifth)))
        assert len(stub.sockets) == 2
    assert (book.view().bids[0].price, ticker.view().last, candles.view()[0].close) == (5, 6, 7)
    assert [ticker.last for ticker in markets.view().tickers] == [8]
    assert (markets.rates.coins, fifth.skipped) == ({"USDT": D("0.99")}, 1)
    await eventually(lambda: not stub.sockets)


async def test_a_backfill_that_failed_is_tried_again(stub):
    async def broken(request):
        return web.Response(status=502)

    stub.replies["queryCandlestick"] = broken
    state = CandleState()
    async with watch(stub, "candles", "1m", state=state) as stream:
        await eventually(lambda: stub.requests)
        await stub.push("future_kline", {"range": "60000", "lines": [bar(MINUTE + 60000, "4")]})
        await eventually(lambda: stream.status.is_live)
        stub.replies["queryCandlestick"] = {"data": {"lines": [bar(MINUTE, "2")]}}
        await eventually(lambda: len(state.view()) == 2)


async def test_a_stream_that_joins_an_open_link_gets_the_last_push_without_resubscribing(stub):
    async with watch(stub, "book") as first:
        await eventually(lambda: stub.has_subscriber(DEPTH))
        await stub.push(DEPTH, depth("5"))
        await eventually(lambda: first.status.is_live)
        async with watch(stub, "book") as second:
            await eventually(lambda: second.status.is_live)
    assert best_bids(second) == [5]
    assert [entry["topic"] for entry in stub.topics].count(DEPTH) == 1


async def test_a_second_interval_repeats_the_first_and_each_gets_only_its_own_bars(stub):
    async with watch(stub, "candles", "1h") as hours, watch(stub, "candles", "3m") as minutes:
        await eventually(lambda: len(stub.requests) == 2)
        await stub.push("future_kline", {"range": "3600000", "lines": [bar(MINUTE, "2")]})
        await stub.push("future_kline", {"range": "180000", "lines": [bar(MINUTE, "3")]})
        await eventually(lambda: minutes.events)
    last = [entry for entry in stub.topics if entry["topic"] == "future_kline"][-1]
    assert last["params"] == {"symbols": [{"symbol": 1000000, "ranges": ["180000", "3600000"]}]}
    assert [[bar.close for bar in stream.events] for stream in (hours, minutes)] == [[2], [3]]


async def test_a_trade_that_is_both_listed_and_pushed_counts_once_but_a_twin_counts(stub):
    trade, later = [1616385064674265, "5", "1", 1], [1616385064674266, "6", "1", -1]
    stub.replies["queryTickTrade"] = {"success": True, "data": {"trades": [trade]}}
    state = TradesState()
    async with watch(stub, "trades", state=state) as stream:
        await eventually(lambda: stream.status.is_live)
        for pushed in (trade, later, later):
            await stub.push("future_tick", {"contractId": 1000000, "trades": pushed})
        await eventually(lambda: len(stream.events) >= 3)
        async with watch(stub, "trades", state=state) as rejoined:
            await eventually(lambda: rejoined.status.is_live)
    assert [trade.price for trade in state.view()] == [6, 6, 5]


async def test_garbage_is_counted_and_other_contracts_are_ignored(stub):
    async with watch(stub, "book") as stream:
        await eventually(lambda: stub.has_subscriber(DEPTH))
        for frame in ("42", '42{"a":1}', f'42["{DEPTH}",{{"bids":[[NaN,1]]}}]', "hello", "6"):
            await stub.send(frame)
        for topic, payload in ((DEPTH, None), (DEPTH, depth("9", 7)), ("new", 1)):
            await stub.push(topic, payload)
        await stub.push(DEPTH, depth("5"))
        await eventually(lambda: stream.status.is_live)
    assert (best_bids(stream), stream.skipped, stream.reconnects) == ([5], 3, 0)


async def test_a_lost_book_is_fetched_again(stub):
    stub.replies["querySnapshot"] = {"result": depth("1")}
    async with watch(stub, "book") as stream:
        await eventually(lambda: stream.status.is_live)
        stub.replies["querySnapshot"] = {"result": depth("2")}
        await stub.push(DEPTH, depth("Infinity"))
        await eventually(lambda: best_bids(stream) == [1, 2])


async def test_a_book_whose_pushes_are_all_unreadable_does_not_stay_live(stub):
    stub.replies["querySnapshot"] = {"result": depth("1")}
    async with watch(stub, "book") as stream:
        await eventually(lambda: stream.status.is_live)
        for _ in range(feed.MOST_BAD_PUSHES_IN_A_ROW):
            await stub.push(DEPTH, depth("-1"))
        await eventually(lambda: len(stream.statuses) > 1)
    assert stream.statuses[1].state is State.STALE


@pytest.mark.parametrize("frame", ["41", '44"no"', "1"])
async def test_the_end_of_a_session_turns_the_stream_stale(stub, frame):
    async with watch(stub, "trades") as stream:
        await eventually(lambda: stream.status.is_live)
        await stub.send(frame)
        await eventually(lambda: len(stream.statuses) > 1)
    assert stream.statuses[1].detail == "The venue ended the socket session."
