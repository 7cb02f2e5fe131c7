"""Public traffic that others recorded, through real ccxt and the adapter."""

import json
import zlib
from decimal import Decimal as D
from functools import partial
from itertools import zip_longest

import pytest

from market.state.market import TRADES_KEPT, BookState, CandleState, TickerState, TradesState
from market.types import Book
from market.venues.ccxt import follower
from tests.market.venues.ccxt.replay import Replay
from tests.needs import venue_file
from tests.streams import following
from tests.waiting import eventually

pytestmark = pytest.mark.usefixtures("brisk")
BINANCE = [f"binanceusdm_{coin}" for coin in ("akro", "ctk", "keep", "sushi")]
OKX = ["okx_btc_future", "okx_btc_spot", "okx_uni_swap"]


@pytest.fixture
def play(stack, connect, monkeypatch):
    """Gives a recording, and a function that follows one of its topics and pushes its frames."""
    monkeypatch.setattr(follower, "FIRST_PUSH_SECONDS", 20)

    async def start(name):
        recorded = json.loads(venue_file(f"frames/markets/{name}.json").read_text())
        server = await stack.enter_async_context(Replay(recorded["kind"][5:], is_blank=True))
        socket = {"endpoint": server.url.replace("http", "ws") + "/ws", "pingInterval": 18000}
        server.answers |= {
            "kucoin": {"": {"code": "200000", "data": []}},
            "gate": {"": []},
        }.get(server.id, {})
        server.answers["/bullet-public"] = {
            "code": "200000",
            "data": {"token": "t", "instanceServers": [socket]},
        }
        server.answers |= recorded["rest"]
        server.answers["/api/v2/symbols"] = recorded["rest"].get("/api/v1/symbols")  # Since moved.
        adapter = connect(recorded["kind"], server.url)

        async def follow(topic, state, *more, frames=None, subscriptions=1):
            watch = partial(getattr(adapter, f"watch_{topic}"), recorded["symbol"], *more)
            heard = len(server.heard)
            stream = await stack.enter_async_context(following(watch, state))
            await eventually(lambda: len(asked_for(server.heard[heard:])) >= subscriptions)
            for frame in frames or recorded["ws"][topic]:
                if frame.get("topic", "").startswith("orderbook"):  # Recorded at another depth.
                    frame = frame | {"topic": asked_for(server.heard[heard:])[0]["args"][0]}
                await server.push(frame)
            return stream

        return recorded, follow

    return start


def asked_for(frames):
    return [frame for frame in frames if {"subscribe", "SUBSCRIBE"} & {*map(str, frame.values())}]


def folded(changes):
    """The best hundred levels of each side, from (bids, asks) in turn."""
    sides = {}, {}
    for change in changes:
        for side, levels in zip(sides, change, strict=True):
            side.update((D(level[0]), D(level[1])) for level in levels)
    return [
        sorted((level for level in side.items() if level[1]), reverse=is_bid)[:100]
        for side, is_bid in zip(sides, (True, False), strict=True)
    ]


def pairs(book: Book):
    return [[(level.price, level.quantity) for level in side] for side in (book.bids, book.asks)]


@pytest.mark.parametrize("name", BINANCE)
async def test_binance_books_end_at_binances_own_best_prices(play, name):
    recorded, follow = await play(name)
    snapshot, best = recorded["rest"]["/fapi/v1/depth"], {f["u"]: f for f in recorded["ws"]["best"]}
    last = max(frame["u"] for frame in recorded["ws"]["book"] if frame["u"] in best)
    frames = [frame for frame in recorded["ws"]["book"] if frame["u"] <= last]
    newer = [(f["b"], f["a"]) for f in frames if f["u"] >= snapshot["lastUpdateId"]]
    expected, state = folded([(snapshot["bids"], snapshot["asks"]), *newer]), BookState()
    await follow("book", state, frames=frames)
    await eventually(lambda: pairs(state.view()) == expected)
    witness = best[last]
    assert [side[0] for side in pairs(state.view())] == [
        (D(witness["b"]), D(witness["B"])),
        (D(witness["a"]), D(witness["A"])),
    ]


@pytest.mark.parametrize("name", OKX)
async def test_okx_books_end_at_okxs_own_checksum(play, name):
    recorded, follow = await play(name)
    updates, state = [frame["data"][0] for frame in recorded["ws"]["book"]], BookState()
    await follow("book", state)
    await eventually(lambda: pairs(state.view()) == folded((u["bids"], u["asks"]) for u in updates))
    top = zip_longest(*(side[:25] for side in pairs(state.view())))
    text = ":".join(f"{figure:f}" for both in top for level in both if level for figure in level)
    assert zlib.crc32(text.encode()) == updates[-1]["checksum"] % 2**32


async def test_a_bybit_book(play):
    recorded, follow = await play("bybit_xrp")
    expected = folded((frame["data"]["b"], frame["data"]["a"]) for frame in recorded["ws"]["book"])
    state = BookState()
    await follow("book", state)
    await eventually(lambda: pairs(state.view()) == expected)


def trades_in(frame):
    if frame.get("e") == "aggTrade":
        return [(D(frame["p"]), D(frame["q"]), "sell" if frame["m"] else "buy")]
    names = ("p", "v", "S") if "topic" in frame else ("px", "sz", "side")
    return [(D(r[names[0]]), D(r[names[1]]), r[names[2]].lower()) for r in frame["data"]]


@pytest.mark.parametrize("name", [*BINANCE, *OKX, "bybit_btc_inverse", "bybit_btc_spot"])
async def test_trades_keep_their_size_and_side(play, name):
    recorded, follow = await play(name)
    frames, state = recorded["ws"]["trades"][:TRADES_KEPT], TradesState()
    expected = sorted(trade for frame in frames for trade in trades_in(frame))
    await follow("trades", state, frames=frames)
    await eventually(
        lambda: sorted((t.price, t.quantity, t.side) for t in state.view()) == expected
    )


async def test_binance_candles(play):
    recorded, follow = await play("binanceusdm_ctk")
    bars = {f["k"]["t"]: [D(f["k"][name]) for name in "ohlcv"] for f in recorded["ws"]["candles"]}
    state = CandleState()
    await follow("candles", state, "1m")
    await eventually(
        lambda: (
            [[c.open, c.high, c.low, c.close, c.volume] for c in state.view()] == [*bars.values()]
        )
    )


@pytest.mark.parametrize(
    ("name", "subscriptions", "figures"),
    [
        (
            "binanceusdm_btc_ticker",
            2,
            {"last": "10223.74", "mark": "11857.56", "volume": "20248.9"},
        ),
        (
            "bybit_btc_ticker",
            1,
            {"last": "61874", "mark": "61875.06", "funding_rate": "0.00008055"},
        ),
        ("bybit_btc_inverse", 1, {"mark": "28560", "open_interest": "449736674"}),
        ("okx_btc_future", 2, {"last": "30229.6", "volume": "779607"}),
        ("okx_uni_swap", 2, {"last": "5.123", "volume": "289425"}),
    ],
)
async def test_tickers(play, name, subscriptions, figures):
    recorded, follow = await play(name)
    state, frames = TickerState(), [*recorded["ws"]["ticker"], *recorded["ws"].get("mark", ())]
    await follow("ticker", state, frames=frames, subscriptions=subscriptions)
    await eventually(
        lambda: all(getattr(state.view(), n, None) == D(v) for n, v in figures.items())
    )


@pytest.mark.parametrize("name", ["gate_rdnt", "gate_woo"])
async def test_an_unchecked_exchanges_book(play, name):
    recorded, follow = await play(name)
    snapshot, state = recorded["rest"]["/futures/usdt/order_book"], BookState()
    updates = [frame["result"] for frame in recorded["ws"]["book"]]
    changes = [(snapshot["bids"], snapshot["asks"])]
    changes += [(each["b"], each["a"]) for each in updates if each["u"] > snapshot["id"]]
    expected = folded([[(row["p"], row["s"]) for row in side] for side in both] for both in changes)
    await follow("book", state)
    await eventually(
        lambda: [side[:20] for side in pairs(state.view())] == [e[:20] for e in expected]
    )


async def test_an_unchecked_exchanges_trades_and_ticker(play):
    recorded, follow = await play("kucoin_dappt")
    rows, trades, ticker = (
        [f["data"] for f in recorded["ws"]["trades"]],
        TradesState(),
        TickerState(),
    )
    await follow("trades", trades)
    expected = sorted((D(row["price"]), D(row["size"]), row["side"]) for row in rows)
    await eventually(
        lambda: sorted((t.price, t.quantity, t.side) for t in trades.view()) == expected
    )
    await follow("ticker", ticker)
    last = recorded["ws"]["ticker"][-1]["data"]
    await eventually(lambda: ticker.view() and ticker.view().bid == D(last["bestBid"]))
    assert ticker.view().last == D(last["price"])
