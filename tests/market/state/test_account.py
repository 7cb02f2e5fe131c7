from decimal import Decimal

from market.state.account import AccountState
from market.types import Balance, Order, OrderStatus, OrderType, Position, Side


def position(symbol, quantity):
    return Position(symbol=symbol, quantity=Decimal(quantity))


def sizes(state):
    return {symbol: held.quantity for (symbol, _), held in state.positions.items()}


def test_a_snapshot_does_not_undo_a_balance_pushed_while_it_was_on_its_way():
    state = AccountState()
    asked_at = state.stamp
    state.push_balance(Balance(currency="USDT", total=Decimal(2)))
    snapshot = [Balance(currency=name, total=Decimal(1)) for name in ("USDT", "BTC")]
    state.load_balances(snapshot, asked_at)
    assert {name: b.total for name, b in state.balances.items()} == {"USDT": 2, "BTC": 1}


def test_a_snapshot_does_not_reopen_a_position_closed_while_it_was_on_its_way():
    for close in (lambda s: s.push_positions([]), lambda s: s.push_position(position("A", 0))):
        state = AccountState()
        state.push_positions([position("A", 1)])
        asked_at = state.stamp
        close(state)
        state.load_positions([position("A", 1)], asked_at)
        assert sizes(state) == {}


def test_a_snapshot_closes_what_it_does_not_list():
    state = AccountState()
    state.push_positions([position("A", 1), position("B", -2)])
    state.load_positions([position("B", -3), position("C", 0)], state.stamp)
    assert sizes(state) == {"B": -3}


def test_filled_size_counts_apart_until_newer_positions_arrive():
    state = AccountState()
    asked_at = state.stamp
    basics = {"id": "1", "symbol": "A", "side": Side.BUY, "type": OrderType.MARKET}
    state.apply_order(
        Order(**basics, status=OrderStatus.FILLED, quantity=Decimal(3), filled=Decimal(3))
    )
    state.load_positions([], asked_at)
    assert [fill.quantity for fill in state.unpositioned] == [3]
    state.push_positions([position("A", 3)])
    assert state.unpositioned == []
