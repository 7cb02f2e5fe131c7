from datetime import UTC, datetime, timedelta
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from accounts.equity.tally import Held, advance, begin, held_in, step_between
from market.types import Fill, Instrument, InstrumentKind, Leg, Position, Side
from market.valuation import Holding

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
MIDNIGHT = datetime(2026, 3, 3, tzinfo=UTC)
ONE = Decimal(1)
INSTRUMENTS = {
    kind.value: Instrument(
        symbol=kind.value,
        name=kind.value,
        kind=kind,
        base="BTC",
        quote="USD",
        settle="BTC" if kind is InstrumentKind.INVERSE else "USD",
        tick=ONE,
        lot=ONE,
    )
    for kind in InstrumentKind
}


def holding(symbol, quantity, mark, leg=Leg.NET):
    price = mark and Decimal(mark)
    return Holding(Position(symbol=symbol, quantity=Decimal(quantity), mark_price=price, leg=leg))


def held(symbol, quantity, mark):
    return held_in([holding(symbol, quantity, mark)] if quantity else [], INSTRUMENTS)


def fill(symbol, quantity, price, fee=Decimal(0), fee_currency="USD"):
    return Fill(
        id="1",
        order_id="1",
        symbol=symbol,
        side=Side.BUY if quantity > 0 else Side.SELL,
        quantity=Decimal(abs(quantity)),
        price=Decimal(price),
        time=NOON,
        fee=fee,
        fee_currency=fee_currency,
    )


def step(before, after, *fills):
    return step_between(before, after, fills, INSTRUMENTS)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 99), st.integers(1, 99))))
def test_pnl_is_what_each_fill_has_made_since_whatever_the_marks_between(trades):
    tally, quantity = begin(NOON, {}, 0), 0
    for size, price, mark in [*trades, (0, 1, 50)]:
        quantity += size
        after = held("linear", quantity, mark)
        fills = [fill("linear", size, price)] if size else []
        tally = advance(tally, NOON, after, 0, step(tally.held, after, *fills))
    assert tally.pnl.get("USD", 0) == sum(size * (50 - price) for size, price, _ in trades)
    assert tally.misses == 0


def test_an_inverse_long_gains_coins_and_a_fee_counts_in_its_own_currency():
    sold = fill("inverse", -100, 125, Decimal("0.5"), "BNB")
    assert step(held("inverse", 100, 100), {}, sold).pnl == {
        "BTC": Decimal("0.2"),
        "BNB": Decimal("-0.5"),
    }


def test_hedged_legs_offset_each_other():
    def hedged(mark):
        legs = [holding("linear", 3, mark, Leg.LONG), holding("linear", -2, mark, Leg.SHORT)]
        return held_in(legs, INSTRUMENTS)

    assert step(hedged(100), hedged(110)).pnl == {"USD": 10}


def test_stock_that_arrives_without_a_fill_is_not_profit():
    arrived = step(held("stock", 10, 100), held("stock", 30, 100))
    assert (arrived.pnl, arrived.uncounted, arrived.may_yet_add_up) == ({}, {"stock"}, True)


def test_spot_trades_and_positions_without_a_price_are_uncounted():
    assert step({}, {}, fill("spot", 1, 100)).uncounted == {"spot"}
    assert step(held("stock", 1, 100), held("stock", 1, None)).uncounted == {"stock"}
    assert step({"stock": Held(ONE, None)}, held("stock", 1, 100)).pnl == {}


def test_today_starts_at_midnight_only_if_the_account_was_read_then():
    def day_after_reading_at(time):
        low, middle, high = (held("linear", 1, mark) for mark in (100, 110, 113))
        tally = advance(begin(NOON, low, 0), time, middle, 0, step(low, middle))
        tally = advance(tally, MIDNIGHT + timedelta(seconds=5), high, 0, step(middle, high))
        assert tally.pnl == {"USD": 13}
        return tally.day

    watched = day_after_reading_at(MIDNIGHT - timedelta(seconds=1))
    assert (watched.is_whole, watched.since, watched.pnl) == (True, MIDNIGHT, {"USD": 3})
    missed = day_after_reading_at(MIDNIGHT - timedelta(hours=1))
    assert (missed.is_whole, missed.since.second, missed.pnl) == (False, 5, {})
