"""Symbols, ticks, trading hours, quotes by period and candles built from trades."""

from datetime import UTC, datetime
from decimal import Decimal as D
from functools import partial

import pytest

from market.state.market import CandleState, TickerState
from market.types import Candle
from market.venues.errors import NotAvailable
from market.venues.longport import schema
from market.venues.longport.exchanges import EXCHANGES, session_name
from market.venues.longport.instruments import instrument, normalise
from market.venues.longport.trades import trade
from tests.market.venues.longport.recorded import push
from tests.streams import following
from tests.waiting import eventually

OPENING = 1651111200  # 10:00 in Hong Kong, and the time of the recorded candle.


def message(name, **fields):
    return schema.decode(name, schema.encode(name, **fields))


@pytest.mark.parametrize(
    ("typed", "symbol"),
    [
        *((typed, "700.HK") for typed in ("700.hk", "00700.HK", " 700 HK\n", "７００。ＨＫ")),
        ("brk.b.us", "BRK.B.US"),
        (".dji.us", ".DJI.US"),
        ("000001.sz", "000001.SZ"),
    ],
)
def test_a_symbol_is_understood_as_people_type_it(typed, symbol):
    assert normalise(typed) == symbol


@pytest.mark.parametrize("typed", ["700", "AAPL", "", "<b>.HK", "7" * 10_000 + ".HK"], ids=range(5))
def test_what_is_not_a_symbol_is_refused_with_an_example(typed):
    with pytest.raises(NotAvailable, match=r"as in 700\.HK"):
        normalise(typed)


@pytest.mark.parametrize(
    ("symbol", "board", "price", "tick"),
    [
        ("700.HK", "HKEquity", "0.2", "0.001"),
        ("700.HK", "HKEquity", "19.99", "0.01"),
        ("700.HK", "HKEquity", "35", "0.02"),
        ("700.HK", "HKEquity", "199.9", "0.1"),
        ("700.HK", "HKEquity", "600", "0.5"),
        ("2800.HK", "HKEquity", "600", "0.001"),
        ("AAPL.US", "USMain", "0.99", "0.0001"),
        ("AAPL.US", "USMain", "1", "0.01"),
        ("D05.SG", "SGMain", "40", "0.001"),
    ],
)
def test_the_tick_depends_on_the_market_and_the_price(symbol, board, price, tick):
    assert instrument(message("Static", symbol=symbol, board=board)).tick_at(D(price)) == D(tick)


@pytest.mark.parametrize(
    ("market", "code", "note"),
    [("HK", "D", "Odd lot"), ("US", "D", "Distribution"), ("CN", "D", "Type D"), ("US", " ", "")],
)
def test_a_trade_type_is_put_in_the_words_of_its_market(market, code, note):
    row = message("Trade", price="1", volume=1, timestamp=OPENING, trade_type=code)
    assert trade(market, row).note == note


@pytest.mark.parametrize(
    ("market", "utc", "name"),
    [
        ("HK", "07-06T01:29", "Closed"),
        ("HK", "07-06T01:30", ""),
        ("HK", "07-06T04:30", "Midday break"),
        ("HK", "07-06T08:00", "Closed"),
        ("US", "07-06T13:45", ""),
        ("US", "01-06T13:45", "Pre-market"),
        ("US", "07-06T20:00", "Post-market"),
    ],
)
def test_the_usual_hours_follow_the_markets_own_clock(market, utc, name):
    exchange, now = EXCHANGES[market], datetime.fromisoformat(f"2026-{utc}Z")
    assert session_name(exchange.usual_day, now.astimezone(exchange.zone)) == name


async def test_each_trading_period_keeps_its_own_figures(replay):
    regular = {"last_done": "100", "prev_close": "80", "high": "120", "timestamp": OPENING}
    late = {"last_done": "101", "prev_close": "100", "high": "102", "timestamp": OPENING + 9}
    quote = {"symbol": "AAPL.US", **regular, "post_market_quote": {**late, "volume": 5}}
    replay.answer(11, "Quotes", secu_quote=[quote])
    state = TickerState()
    async with following(partial(replay.adapter.watch_ticker, "AAPL.US"), state) as stream:
        await eventually(lambda: stream.status.is_live)
        assert (state.view().last, state.view().session) == (101, "Closed")
        changed = {"last_done": "102", "volume": 6, "timestamp": OPENING + 10, "trade_session": 2}
        await replay.send(push(101, schema.encode("QuotePush", symbol="AAPL.US", **changed)))
        await eventually(lambda: state.view().last == 102)
    ticker = state.view()
    assert (ticker.high, ticker.change, ticker.session) == (102, D("0.02"), "Post-market")


async def test_a_new_period_does_not_borrow_the_figures_of_the_last(replay):
    regular = {"last_done": "100", "prev_close": "80", "high": "120", "timestamp": OPENING}
    replay.answer(11, "Quotes", secu_quote=[{"symbol": "AAPL.US", **regular}])
    state = TickerState()
    async with following(partial(replay.adapter.watch_ticker, "AAPL.US"), state) as stream:
        await eventually(lambda: stream.status.is_live)
        assert (state.view().high, state.view().change) == (120, D("0.25"))
        late = {"last_done": "101", "timestamp": OPENING + 10, "trade_session": 2}
        await replay.send(push(101, schema.encode("QuotePush", symbol="AAPL.US", **late)))
        await eventually(lambda: state.view().last == 101)
    assert (state.view().high, state.view().change) == (None, None)


def trades_push(symbol, *rows):
    """Rows are (seconds after the opening, price, type, session), each for ten shares."""
    trades = [
        {"timestamp": OPENING + s, "price": p, "volume": 10, "trade_type": t, "trade_session": n}
        for s, p, t, n in rows
    ]
    return push(104, schema.encode("TradePush", symbol=symbol, trade=trades))


def bar(seconds, *figures):
    return Candle(datetime.fromtimestamp(OPENING + seconds, UTC), *map(D, figures))


@pytest.mark.parametrize(
    ("symbol", "code", "session", "close", "added"),
    [
        ("700.HK", "U", 0, "336", 10),
        ("700.HK", "D", 0, "335.8", 10),
        ("700.HK", "*", 0, "335.8", 0),
        ("AAPL.US", "D", 0, "336", 10),
        ("AAPL.US", "I", 0, "335.8", 10),
        ("AAPL.US", "I", 2, "336", 10),
        ("AAPL.US", "?", 0, "335.8", 0),
        ("D05.SG", "?", 0, "336", 10),
    ],
)
async def test_a_trade_counts_in_a_candle_by_its_type(replay, symbol, code, session, close, added):
    replay.answer(10, "Statics", secu_static_info=[{"symbol": symbol}])
    state = CandleState()
    async with following(partial(replay.adapter.watch_candles, symbol, "1m"), state) as stream:
        await eventually(lambda: stream.status.is_live)
        await replay.send(trades_push(symbol, (59, "336", code, session), (60, "340", "", 0)))
        await eventually(lambda: len(state.view()) == 2)
    assert state.view() == (
        bar(0, "335.2", "336.4", "334.6", close, 27200 + added),
        bar(60, 340, 340, 340, 340, 10),
    )


async def test_an_odd_lot_cannot_open_a_candle_but_its_volume_is_kept(replay):
    async with following(partial(replay.adapter.watch_candles, "700.HK", "5m")) as stream:
        await eventually(lambda: stream.status.is_live)
        await replay.send(trades_push("700.HK", (301, "1", "D", 0), (400, "340", "", 0)))
        await eventually(lambda: len(stream.events) == 2)
    assert stream.events[1] == bar(300, 340, 340, 340, 340, 20)


@pytest.mark.parametrize(
    ("interval", "inside", "next_start"),
    [("1h", 3599, 3 * 3600), ("1d", 6 * 3600, 14 * 3600), ("1w", 86400, 86 * 3600)],
)
async def test_the_venue_says_where_a_long_candle_starts(replay, interval, inside, next_start):
    async with following(partial(replay.adapter.watch_candles, "700.HK", interval)) as stream:
        await eventually(lambda: stream.status.is_live)
        prices = dict.fromkeys(("open", "high", "low", "close"), "350")
        row = {**prices, "volume": 10, "timestamp": OPENING + next_start}
        replay.answer(19, "Candles", candlesticks=[row])
        rows = (inside, "340", "", 0), (next_start + 60, "350", "", 0)
        await replay.send(trades_push("700.HK", *rows))
        await eventually(lambda: len(stream.events) == 3)
    assert stream.events[1:] == [
        bar(0, "335.2", 340, "334.6", 340, 27210),
        bar(next_start, 350, 350, 350, 350, 10),
    ]
