from decimal import Decimal as D
from itertools import pairwise

import pytest

from market.sandbox.engine import BUY, INTERVALS, SELL, Status, candles
from market.sandbox.maker import Maker
from tests.market.sandbox.engines import make_engine


@pytest.fixture
def clock(monkeypatch):
    """The candles' clock in seconds, stopped on a Wednesday at 12:00:30 UTC."""
    now = [1_700_049_630]
    monkeypatch.setattr(candles, "true_time", lambda: now[0] * 10**6)
    return now


def test_every_interval_has_an_unbroken_past_that_ends_at_the_live_price(clock):
    market = make_engine().market("linear")
    for interval in INTERVALS:
        bars = market.candles.bars(interval, 320)
        assert len(bars) == 320
        assert bars[-1].close == market.last
        assert bars[-1].start <= clock[0] < bars[-1].start + interval
        for bar, later in pairwise(bars):
            assert (later.start - bar.start, later.open) == (interval, bar.close)
            assert 0 < bar.low <= min(bar.open, bar.close) <= max(bar.open, bar.close) <= bar.high


def test_long_bars_agree_with_short_ones_across_the_past_and_live_trades(clock):
    engine = make_engine()
    for price in (50100, 49800, 50050):
        engine.set_price("linear", D(price))
        clock[0] += 1000
    series = engine.market("linear").candles
    for hour in series.bars(3600, 4):
        minutes = [bar for bar in series.bars(60) if 0 <= bar.start - hour.start < 3600]
        assert hour.high == max(bar.high for bar in minutes)
        assert hour.low == min(bar.low for bar in minutes)
        assert hour.volume == sum(bar.volume for bar in minutes)
    assert series.last_day().close == 50050


def test_old_candles_are_dropped_without_leaving_a_gap(clock):
    series = make_engine().market("linear").candles
    clock[0] += 2 * 86_400
    bars = series.bars(60, 10_000)
    assert len(bars) == candles.LIVE_BARS + 1
    assert {later.start - bar.start for bar, later in pairwise(bars)} == {60}


def walk(engine, steps, seconds=1 / 3):
    maker, market = Maker(engine, still=False), engine.market("linear")
    for _ in range(steps):
        maker.step(market, seconds)
        yield market


def test_the_walk_repeats_for_one_seed_and_differs_for_another():
    one, same, other = ([m.mark for m in walk(make_engine(seed), 30)] for seed in (1, 1, 2))
    assert one == same != other


def test_a_day_of_walking_keeps_a_full_book_near_the_starting_price(engine):
    for market in walk(engine, 1440, seconds=60):
        assert min(len(market.bids.quotes), len(market.asks.quotes)) >= 25
        assert market.bids.best() < market.asks.best()
        assert abs(market.mark - 50000) < 750


def test_orders_near_the_touch_fill_within_minutes_and_far_ones_stay(engine, trader):
    near = [engine.place(trader, "linear", side, D(5), D(50000 - side)) for side in (BUY, SELL)]
    far = engine.place(trader, "linear", BUY, D(5), D(49000))
    list(walk(engine, 500))
    assert [order.status for order in (*near, far)] == [Status.FILLED, Status.FILLED, Status.OPEN]
    assert [order.average_price for order in near] == [49999, 50001]


def test_the_walk_carries_on_from_a_price_that_was_set(engine):
    steps = walk(engine, 20)
    next(steps)
    engine.set_price("linear", D(60000))
    assert all(abs(market.mark - 60000) < 100 for market in steps)
