"""A quantity spread over limit orders."""

import uuid
from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from accounts.trading.ladder import MOST_ORDERS, BadLadder, average_price, spread
from market.types import Instrument, InstrumentKind, OrderRequest, OrderType, Side
from tests.people import field_of, text_of
from tests.scene import Scene

BANDED = Instrument(
    symbol="S",
    name="S",
    kind=InstrumentKind.STOCK,
    base="S",
    quote="HKD",
    settle="HKD",
    tick=D("0.01"),
    tick_bands=((D(10), D("0.02")), (D(20), D("0.05"))),
    lot=D("0.3"),
)


def ladder(first, last, quantity, count):
    whole = OrderRequest(
        symbol="S", side=Side.BUY, type=OrderType.LIMIT, quantity=D(quantity), price=D(first)
    )
    return spread(whole, D(last), count, BANDED)


@settings(derandomize=True, max_examples=60)
@given(st.permutations([7, 14, 23]), st.integers(2, MOST_ORDERS), st.integers(MOST_ORDERS, 10**9))
def test_it_is_on_the_tick_and_the_lot_and_adds_up_exactly(ends, count, lots):
    orders = ladder(ends[0], ends[1], lots * BANDED.lot, count)
    prices, sizes = [o.price for o in orders], [o.quantity for o in orders]
    assert (len(set(prices)), prices[0], prices[-1]) == (count, ends[0], ends[1])
    assert prices == sorted(prices, reverse=ends[0] > ends[1])
    assert not any(price % BANDED.tick_at(price) for price in prices)
    assert not any(size % BANDED.lot for size in sizes)
    assert sum(sizes) == lots * BANDED.lot and max(sizes) - min(sizes) <= BANDED.lot


def test_what_cannot_be_spread_is_refused():
    with pytest.raises(BadLadder, match="too close for 4 orders"):
        ladder("5", "5.02", 3, 4)
    with pytest.raises(BadLadder, match=r"0\.9 is too little for 4 orders of at least 0\.3"):
        ladder(5, 6, "0.9", 4)


def test_an_inverse_contract_averages_by_value():
    orders = ladder(10, 30, 3, 2)
    assert average_price(orders, BANDED) == 20
    assert average_price(orders, structs.replace(BANDED, kind=InstrumentKind.INVERSE)) == 15


def test_a_ladder_is_one_batch_that_goes_once_and_protects_what_fills(desk, sandbox):
    scene = Scene(desk, sandbox).start()
    path = scene.path("orders/ladder", symbol=scene.symbol)
    typed = {"side": "buy", "price": "49900", "last_price": "49800", "quantity": "11", "count": "4"}

    def review(**changed):
        return desk.trader.post(path, token=uuid.uuid4().hex, **typed | changed)

    for changed, field, words in (
        ({"count": "51"}, "count", "from 2 to 50 orders"),
        ({"last_price": "49800.2"}, "last_price", "not a multiple of the tick"),
        ({"last_price": "49900"}, "count", "too close"),
        ({"quantity": "10.5"}, "quantity", "not a multiple of the lot"),
        ({"stop_loss": "49850"}, "stop_loss", "below its entry, 49800"),
        ({"count": "6", "stop_loss": "49000", "take_profit": "51000"}, "count", "at most 5 orders"),
    ):
        refused = review(**changed)
        assert f'data-field="{field}"' in refused.text and words in text_of(refused)
    assert "2 of these would reach the other side" in text_of(review(price="50150"))
    assert field_of(desk.trader.get(f"{path}&quantity=7&unit=contracts"), "quantity") == "7"
    assert field_of(desk.trader.get(f"{path}&quantity=7&unit=risk"), "quantity") is None

    reviewed = review(stop_loss="49000")
    assert "buy 11 BTC/USDT at 49,854.5 on average, worth 5,484.00 USDT" in text_of(reviewed)
    assert "-94.00 USDT at the stop" in text_of(reviewed)
    scene.send(reviewed)
    scene.send(reviewed)
    resting = sorted(scene.resting(), key=lambda order: -order["price"])
    assert [(order["price"], order["quantity"]) for order in resting] == [
        (49900, 3),
        (D("49866.5"), 3),
        (D("49833.5"), 3),
        (49800, 2),
    ]
    scene.move("99.72")
    scene.has_stops(("stop", 3, 98), ("stop", 3, 98))
    scene.move(97)
    scene.has_stops()
    scene.sees(0)
    assert (scene.held(), scene.resting(), scene.was_ever_short()) == (0, [], False)
