import tracemalloc
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.state.market import (
    BOOK_DEPTH,
    CANDLES_KEPT,
    LEVELS_KEPT,
    TRADES_KEPT,
    BookState,
    CandleState,
    MarketsState,
    TickerState,
    TradesState,
)
from market.types import (
    Book,
    Candle,
    Level,
    LevelChange,
    Rates,
    RecentTrades,
    Ticker,
    Tickers,
    Trade,
    Turnover,
)

ONE = Decimal(1)
LOOK = "look"


def book_of(bids, asks):
    return Book(
        tuple(Level(*pair) for pair in sorted(bids.items(), reverse=True)),
        tuple(Level(*pair) for pair in sorted(asks.items())),
    )


def minute(number):
    return datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=number)


def trade(number):
    return Trade(minute(number), ONE, ONE)


prices = st.builds(
    lambda number, spelling: Decimal(spelling.format(number)),
    st.integers(1, 8),
    st.sampled_from(["{}0", "{}0.00", "{}E+1"]),
)
sides = st.dictionaries(prices, st.integers(1, 9).map(Decimal))
changes = st.builds(LevelChange, st.booleans(), prices, st.integers(0, 3).map(Decimal))


@given(st.lists(st.builds(book_of, sides, sides) | changes | st.just(LOOK), min_size=10))
def test_any_sequence_of_snapshots_and_deltas_gives_the_book_of_a_naive_model(steps):
    state, bids, asks = BookState(), {}, {}
    for step in [*steps, LOOK]:
        if step is LOOK:
            assert state.view() == book_of(bids, asks)
            continue
        state.apply(step)
        if isinstance(step, Book):
            bids = {level.price: level.quantity for level in step.bids}
            asks = {level.price: level.quantity for level in step.asks}
        elif step.quantity:
            (bids if step.is_bid else asks)[step.price] = step.quantity
        else:
            (bids if step.is_bid else asks).pop(step.price, None)


def test_a_level_beyond_the_view_moves_up_when_a_better_one_goes():
    state = BookState()
    state.apply(book_of({}, {Decimal(price): ONE for price in range(1, BOOK_DEPTH + 2)}))
    assert state.view().asks[-1].price == BOOK_DEPTH
    state.apply(LevelChange(False, ONE, Decimal(0)))
    assert state.view().asks[-1].price == BOOK_DEPTH + 1


def test_a_delta_leaves_the_order_counts_of_other_levels_alone():
    state = BookState()
    state.apply(Book(bids=(Level(Decimal(2), ONE, 7),)))
    state.apply(LevelChange(True, ONE, ONE))
    assert state.view().bids == (Level(Decimal(2), ONE, 7), Level(ONE, ONE))


@pytest.mark.parametrize("quantity", [Decimal(0), ONE])
def test_a_book_that_nobody_looks_at_stays_bounded_and_keeps_its_best_levels(quantity):
    state, count = BookState(), 8 * LEVELS_KEPT
    tracemalloc.start()
    try:
        for price in range(1, count + 1):
            state.apply(LevelChange(True, Decimal(price), quantity))
        held_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held_bytes < 500 * LEVELS_KEPT
    best = list(range(count, count - BOOK_DEPTH, -1)) if quantity else []
    assert [level.price for level in state.view().bids] == best


def test_only_the_latest_trades_are_kept_newest_first():
    state = TradesState()
    for number in range(TRADES_KEPT + 5):
        state.apply(trade(number))
    assert state.view() == tuple(trade(number) for number in range(TRADES_KEPT + 4, 4, -1))


def test_a_list_of_recent_trades_adds_what_was_missed_and_keeps_identical_twins():
    state = TradesState()
    state.apply(trade(2))
    state.apply(trade(3))
    for _ in range(2):
        state.apply(RecentTrades((trade(2), trade(1), trade(2))))
        assert state.view() == (trade(3), trade(2), trade(2), trade(1))


def test_a_ticker_update_changes_only_what_it_names_even_to_zero():
    state = TickerState()
    assert state.view() is None
    state.apply(Ticker(symbol="a", last=ONE, change=ONE, session="Halted"))
    state.apply(Ticker(symbol="a", change=Decimal(0), session=""))
    assert state.view() == Ticker(symbol="a", last=ONE, change=Decimal(0), session="")


def test_candles_replace_their_bar_and_only_the_newest_are_kept_in_order():
    state, count = CandleState(), 3 * CANDLES_KEPT
    for number in reversed(range(count)):
        state.apply(Candle(minute(number), ONE, ONE, ONE, ONE, None))
    state.apply(Candle(minute(count - 1), ONE, ONE, ONE, ONE, ONE))
    bars = state.view()
    assert [bar.time for bar in bars] == [minute(n) for n in range(count - CANDLES_KEPT, count)]
    assert bars[-1].volume == 1


def test_markets_merge_tickers_by_symbol_and_turnover_by_currency():
    state = MarketsState()
    state.apply(Tickers((Ticker(symbol="a", last=ONE), Ticker(symbol="b"))))
    state.apply(Tickers((Ticker(symbol="a", mark=ONE),)))
    state.apply(Turnover("USD", None, None, None))
    state.apply(Turnover("USD", ONE, None, None))
    assert state.view().tickers == (Ticker(symbol="a", last=ONE, mark=ONE), Ticker(symbol="b"))
    assert state.view().turnover == (Turnover("USD", ONE, None, None),)


def test_a_table_of_rates_replaces_its_predecessor_and_leaves_the_other_alone():
    state = MarketsState()
    state.apply(Rates({"BTC": ONE}, {"EUR": ONE}))
    state.apply(Rates(coins={"ETH": ONE}))
    assert state.rates == Rates({"ETH": ONE}, {"EUR": ONE})
