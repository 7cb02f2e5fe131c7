from datetime import UTC, datetime
from decimal import Decimal

import pytest

from market.state import account
from market.state.account import AccountState
from market.state.by_order import AmbiguousOrder
from market.types import Fill, Order, OrderStatus, OrderType, Side


def order(symbol, status=OrderStatus.OPEN, filled=0, number="7"):
    sizes = {"quantity": Decimal(5), "filled": Decimal(filled)}
    return Order(
        id=number, symbol=symbol, side=Side.BUY, type=OrderType.LIMIT, status=status, **sizes
    )


def test_orders_with_one_number_keep_apart_and_a_bare_id_works_while_it_can():
    state = AccountState()
    state.apply_order(order("A"))
    assert list(state.active) == ["7"] and state.order("7") == state.active["7"] == order("A")
    state.apply_order(order("B"))
    with pytest.raises(AmbiguousOrder, match="on A and B"):
        state.active["7"]
    state.apply_order(order("A", OrderStatus.FILLED, 5))
    assert dict(state.active) == {"7": order("B")}
    assert state.order(order("A").key).filled == 5
    with pytest.raises(AmbiguousOrder):
        state.order("7")


def test_the_oldest_finished_order_is_forgotten_first(monkeypatch):
    monkeypatch.setattr(account, "FINISHED_ORDERS_KEPT", 2)
    state = AccountState()
    for symbol in "ABC":
        state.apply_order(order(symbol, OrderStatus.CANCELLED))
    assert [each.symbol for each in state.finished.values()] == ["B", "C"]


def test_fills_with_the_same_numbers_on_two_symbols_are_two():
    state, terms = AccountState(), {"price": Decimal(1), "quantity": Decimal(1), "side": Side.BUY}
    fills = [Fill(id="1", order_id="7", symbol=s, time=datetime.now(UTC), **terms) for s in "ABAB"]
    assert [state.apply_fill(fill) for fill in fills] == [True, True, False, False]
