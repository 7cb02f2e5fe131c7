"""Frames go through the link's own reader into the real state, without a socket."""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.state.market import BookState, CandleState, TickerState, TradesState
from market.types import Book, Candle, Instrument, InstrumentKind, Level, Side, Ticker, Trade
from market.venues.stream import Stream
from market.venues.xt import parse
from market.venues.xt.link import CandleLink, SymbolLink
from tests.market.venues.xt.samples import documented, recorded
from tests.needs import venue_file


class Reader:
    def __init__(self, symbol, *frames, interval="1m"):
        self.link, self.candle_link = SymbolLink("", symbol), CandleLink("", symbol, interval)
        self.streams = []
        self.book = self._follow(self.link.book, BookState())
        self.trades = self._follow(self.link.trades, TradesState())
        self.ticker = self._follow(self.link.ticker, TickerState())
        self.candles = self._follow(self.candle_link.candles, CandleState())
        self.read(*frames)

    def _follow(self, feed, state):
        self.streams.append(Stream("test", None, state.apply, lambda status: None))
        feed.sinks.append(self.streams[-1])
        return state.view

    def read(self, *frames):
        for frame in frames:
            link = self.candle_link if b"push.kline" in frame else self.link
            link.handle(frame)

    @property
    def skipped(self):
        return sum(stream.skipped for stream in self.streams)


def push(channel, **data):
    return json.dumps({"channel": f"push.{channel}", "data": {"s": "x", **data}}).encode()


def levels(text):
    return tuple(Level(*map(D, pair.split("x"))) for pair in text.split())


def at(milliseconds):
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=milliseconds)


def ticker(symbol, milliseconds, **figures):
    time = milliseconds and at(milliseconds)
    return Ticker(symbol=symbol, time=time, **{name: D(text) for name, text in figures.items()})


@pytest.mark.parametrize(
    ("venue", "symbol", "bids", "asks"),
    [
        (
            "mgbx",
            "vst_usdt",
            "137.69x1350 137.63x1393 137.61x1294",
            "137.73x1286 137.75x1386 137.77x1283",
        ),
        ("tebbit", "btc_usdt", "82537.5x29646 82537.4x8308", "82538x16400"),
        (
            "aeget",
            "eth_usdt",
            "2491.42x7877 2491.41x2 2491.4x946",
            "2491.44x5755 2491.45x7033 2491.46x756",
        ),
        (
            "basekx",
            "btc_usdt",
            "84103x8747 84102.9x16 84102.8x647",
            "84103.2x4330 84103.3x3120 84103.4x904",
        ),
    ],
)
def test_recorded_frames_give_the_book_of_their_own_symbol(venue, symbol, bids, asks):
    reader = Reader(symbol, *recorded(venue))
    assert reader.book() == Book(levels(bids), levels(asks))
    assert reader.skipped == 0


@pytest.mark.parametrize(
    ("venue", "symbol", "bids", "asks"),
    [
        ("aeget", "btc_usdt", "82590.6x4667", ""),
        ("basekx", "eth_usdt", "2686.35x908", ""),
    ],
)
def test_a_recorded_delta_counts_only_after_a_snapshot(venue, symbol, bids, asks):
    reader = Reader(symbol, *recorded(venue))
    assert reader.book() == Book()
    assert not reader.streams[0].status.is_live
    reader.read(push("deep.full", s=symbol, id="1", a=[], b=[]), *recorded(venue))
    assert reader.book() == Book(levels(bids), levels(asks))


def test_recorded_deltas_whose_ids_differ_by_one_above_2_to_the_53_both_apply():
    full = push("deep.full", s="vst_usdt", id="1", a=[["137.82", "5"]], b=[["137.67", "5"]])
    assert Reader("vst_usdt", full, *recorded("mgbx")[2:4]).book() == Book()


@pytest.mark.parametrize(
    ("venue", "lines", "expected"),
    [
        ("mgbx", 8, ticker("btc_usdt", 1790232705637, index="84076.3", mark="84076.3")),
        ("mgbx", None, ticker(
            "btc_usdt", 1790232705097, last="84063.5", high="86473.4", low="83465.2",
            volume="272748188", turnover="2309133048.9127", change="-0.027", index="84076.4",
            mark="84076.4", bid="84063.5", ask="84063.7",
        )),
        ("mgbx", 12, ticker("vst_usdt", 1791599533349, index="161.04", mark="161.04")),
        ("mgbx", None, ticker(
            "vst_usdt", 1791599532596, last="161.02", high="162.02", low="155.98",
            volume="285811", turnover="45562.10044", change="0.02", index="161.04",
            mark="161.04", bid="161.02", ask="161.06",
        )),
        ("tebbit", None, ticker("btc_usdt", 1791602313384, mark="82537.7")),
        ("aeget", None, ticker("btc_usdt", 1791600990164, index="82590.7", mark="82590.7")),
        ("basekx", None, ticker("dot_usdt", 1790232441162, index="1.1271", mark="1.1271")),
    ],
)  # fmt: skip
def test_recorded_frames_give_their_prices(venue, lines, expected):
    assert Reader(expected.symbol, *recorded(venue)[:lines]).ticker() == expected


@pytest.mark.parametrize(
    ("venue", "expected"),
    [
        ("mgbx", Trade(at(1790232705538), D("84076.5"), D(7193), Side.BUY)),
        ("aeget", Trade(at(1791600989396), D("82590.7"), D(5), Side.BUY)),
    ],
)
def test_recorded_frames_give_their_trades(venue, expected):
    assert Reader("btc_usdt", *recorded(venue)).trades() == (expected,)


def test_the_topic_and_event_frames_of_xt_today_are_another_protocol_and_change_nothing():
    reader = Reader("btc_usdt", *recorded("xt-current"))
    assert (reader.book(), reader.trades(), reader.ticker()) == (Book(), (), None)
    assert reader.skipped == 0
    assert not any(stream.status.is_live for stream in reader.streams)


def test_the_documents_book_and_trade_give_their_values():
    reader = Reader("btc_index", *map(documented, ["deep.full", "deep", "deal"]))
    bids, asks = levels("50000x0.1 49999x0.1 48888x0.2"), levels("50000x0.1 50001x0.2")
    assert reader.book() == Book(bids, asks)
    assert reader.trades() == (Trade(at(123124124), D(50000), D("0.1"), Side.BUY),)


DAY = {"last": "50000", "change": "0.21"} | dict.fromkeys(
    ("high", "low", "volume", "turnover"), "0.1"
)
QUOTES = dict.fromkeys(("index", "mark", "bid", "ask"), "0.21")


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        ("index.price", ticker("btc_usdt", 123124124, index="50000")),
        ("mark.price", ticker("btc_usdt", 123124124, mark="50000")),
        ("fund.rate", ticker("btc_usdt", None, funding_rate="0.01")),
        ("ticker", ticker("btc_index", None, **DAY, **QUOTES)),
        ("agg.ticker", ticker("btc_index", None, **DAY)),
    ],
)
def test_the_documents_prices_give_their_values(channel, expected):
    assert Reader(expected.symbol, documented(channel)).ticker() == expected


def test_the_documents_candle_is_floored_to_its_interval():
    expected = Candle(at(123120000), D(49000), D("0.1"), D("0.1"), D(50000), D("0.1"))
    assert Reader("btc_index", documented("kline")).candles() == (expected,)


@pytest.mark.parametrize(
    ("interval", "sent", "opening"),
    [
        ("4h", "2026-10-08T07:59:59Z", "2026-10-08T04:00Z"),
        ("1w", "2026-10-08T07:59:59Z", "2026-10-05T00:00Z"),
        ("1w", "2026-10-04T16:00:00Z", "2026-10-04T16:00Z"),
    ],
)
def test_weeks_open_on_monday_unless_the_venue_says_otherwise(interval, sent, opening):
    time = int(datetime.fromisoformat(sent).timestamp() * 1000)
    bar = {"o": "1", "h": "1", "l": "1", "c": "1"}
    frames = push("kline", t=time, i=interval, **bar), push("kline", t=1, i="5m", **bar)
    (candle,) = Reader("x", *frames, interval=interval).candles()
    assert (candle.time, candle.volume) == (datetime.fromisoformat(opening), None)


def test_real_symbol_rows_give_instruments():
    setup = json.loads(venue_file("frames/ccxt/xt.json").read_text())["setup"][0]
    (reply,) = setup["responses"].values()
    xt, btc, ltc = map(parse.instrument, reply["result"])
    assert (xt.tick, ltc.contract_size) == (D("0.0001"), D("0.1"))
    assert btc == Instrument(
        symbol="btc_usdt", name="BTC_USDT", kind=InstrumentKind.LINEAR, base="BTC", quote="USDT",
        settle="USDT", tick=D("0.1"), lot=D(1), contract_size=D("0.0001"), min_quantity=D(1),
        maker_fee=D("0.0004"), taker_fee=D("0.0006"),
    )  # fmt: skip


def test_a_trade_that_rest_gave_first_is_not_listed_again_but_its_twin_is():
    reader, deal = Reader("x"), {"p": "1", "a": "2", "m": "ASK", "t": 5}
    reader.link.trades.backfill([parse.trade(deal)])
    reader.read(push("deal", **deal))
    assert reader.trades() == (Trade(at(5), D(1), D(2), Side.SELL),)
    reader.read(push("deal", **deal))
    assert len(reader.trades()) == 2


def test_history_that_lags_does_not_undo_a_pushed_candle():
    bar = {"o": "1", "h": "9", "l": "1", "t": 60000}
    reader = Reader("x", push("kline", **bar, c="3", a="5"))
    for volume, close in (("4", 3), ("6", 2)):
        reader.candle_link.candles.backfill([parse.candle(bar | {"c": "2", "a": volume}, "1m")])
        assert reader.candles()[0].close == close


SNAPSHOT = push("deep.full", id="5", a=[["2", "1"]], b=[["1", "1"]])
DELTA = {"id": "6", "ba": 1, "p": "1", "q": "7"}


@pytest.mark.parametrize(
    "frame",
    [
        *(push("deep", **DELTA | {"q": q}) for q in ("NaN", "-1", "1e999", "", "١", None, [])),
        *(push("deep", **DELTA | {"p": p}) for p in ("Infinity", "0", "1_0", True)),
        push("deep", **DELTA | {"ba": 3}),
        push("deep", **DELTA | {"id": "six"}),
        push("deep.full", a=[["1"]], b=[]),
        push("deep.full", a=[]),
        push("deal", p="1", a="1", t=10**30),
        push("mark.price", p="sNaN"),
        push("kline", t=1),
        b'{"channel":"push.deep","data":[]}',
        b"\xff\xfe",
        pytest.param(b'{"x":' + b"[" * 100_000, id="deep nesting"),
    ],
)
def test_a_bad_frame_is_counted_and_changes_nothing(frame):
    reader = Reader("x", SNAPSHOT, frame)
    assert reader.skipped == 1
    assert reader.book() == Book(levels("1x1"), levels("2x1"))
    reader.read(push("deep", **DELTA))
    assert reader.book().bids == levels("1x7")


FRAMES = [
    SNAPSHOT,
    push("deep", **DELTA),
    push("deal", p="1", a="1", m="BID", t=1),
    push("agg.ticker", c="1", r="0.1", m="1", t=1),
    push("kline", o="1", h="1", l="1", c="1", a="1", t=1),
]


@given(st.sampled_from(FRAMES), st.integers(0, 90), st.integers(0, 90), st.binary(max_size=3))
def test_no_garbled_or_truncated_frame_stops_the_reader(frame, start, cut, noise):
    reader = Reader("x", SNAPSHOT, frame[:start] + noise + frame[start + cut :], frame[:start])
    reader.read(SNAPSHOT)
    assert reader.book() == Book(levels("1x1"), levels("2x1"))


ids = st.none() | st.integers(2**60, 2**60 + 12).flatmap(lambda n: st.sampled_from([n, str(n)]))
amounts = st.sampled_from(["10", "10.0", "1E+1", 10, "20", "2.5", 2.5, "1.35E+3"])
pairs = st.lists(st.tuples(amounts, amounts), max_size=4)
snapshots = st.fixed_dictionaries({"id": ids, "a": pairs, "b": pairs})
deltas = st.fixed_dictionaries(
    {"id": ids, "ba": st.integers(1, 2), "p": amounts, "q": amounts | st.sampled_from(["0", "0.0"])}
)


@given(st.lists(st.tuples(st.sampled_from("xxxy"), snapshots | deltas), min_size=15))
def test_any_sequence_of_frames_gives_the_book_of_a_naive_model(steps):
    reader, model, last = Reader("x"), None, 0
    for symbol, data in steps:
        given_fields = {name: value for name, value in data.items() if value is not None}
        reader.read(push("deep" if "ba" in data else "deep.full", s=symbol, **given_fields))
        if symbol != "x":
            continue
        if "ba" not in data:
            model = {ba: {float(p): float(q) for p, q in data[k]} for ba, k in ((1, "b"), (2, "a"))}
            last = int(data["id"] or last)
        elif model and (data["id"] is None or int(data["id"]) > last):
            model[data["ba"]][float(data["p"])] = float(data["q"])
            last = int(data["id"] or last)
        for side, shown in ((1, reader.book().bids[::-1]), (2, reader.book().asks)):
            expected = sorted(pair for pair in model[side].items() if pair[1]) if model else []
            assert [(level.price, level.quantity) for level in shown] == expected
    assert reader.skipped == 0
