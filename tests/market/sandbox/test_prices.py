from decimal import Decimal as D

import pytest

from market.sandbox.client import ControlError
from market.sandbox.engine import BUY, SELL, Status
from market.sandbox.maker import Maker

BTC = "BTC/USDT"


def test_a_thin_book_stays_thin_and_refills_best_price_first(engine, trader):
    market = engine.market("linear")
    engine.set_book("linear", {D(49990): D(2), D(49000): D(5)}, None)
    Maker(engine, still=False).step(market, 1)
    assert engine.place(trader, "linear", SELL, D(10)).filled == 7
    engine.refill_book(market, D(3))
    assert market.bids.levels() == [(49990, 2), (49000, 1)]
    engine.set_price("linear", D(50000))
    assert len(market.bids.levels()) == 30


def test_a_gap_trades_nothing_between_and_carries_a_thin_book_along(engine, trader):
    engine.set_book("linear", {D(49990): D(2)}, {D(50010): D(3)})
    passed = engine.place(trader, "linear", BUY, D(1), D(49500))
    engine.gap("linear", D(48000))
    market = engine.market("linear")
    assert (passed.status, passed.average_price, market.mark) == (Status.FILLED, 48000, 48000)
    assert (market.bids.levels(), market.asks.levels()) == ([(47990, 2)], [(48010, 3)])


@pytest.mark.parametrize(("quantity", "filled"), [(200, 200), (201, 0)])
def test_fill_or_kill_takes_all_or_nothing(engine, trader, quantity, filled):
    order = engine.place(trader, "linear", BUY, D(quantity), D(50001), fill_or_kill=True)
    assert (order.filled, order.is_open) == (filled, False)


def test_control_sets_prices_apart_a_market_maximum_and_a_new_listing(sandbox):
    control = sandbox.control
    control.set_price(BTC, 50100, mark=50050)
    control.set_mark(BTC, index=50020)
    control.set_book(BTC, asks=[(50200, 9)])
    book = control.book(BTC)
    assert (book["last"], book["mark"], book["index"]) == (50100, 50050, 50020)
    control.set_market_maximum(BTC, 4)
    with pytest.raises(ControlError, match="market order too large"):
        control.place("empty", BTC, "buy", 5)
    assert control.place("empty", BTC, "buy", 12, 50200, immediate=True)["filled"] == 9
    assert control.place("empty", control.list_instrument("ARB"), "buy", 1)["symbol"] == "ARB/USDT"
