"""What the chart draws for each kind of order."""

from decimal import Decimal as D

import pytest

from dashboard.panels.marks import order_lines
from market.types import Instrument, InstrumentKind, Order, OrderStatus, OrderType, Position, Side

COIN = Instrument(
    symbol="C",
    name="C",
    kind=InstrumentKind.LINEAR,
    base="C",
    quote="USDT",
    settle="USDT",
    tick=D("0.1"),
    lot=D(1),
    contract_size=D(2),
)
SHORT = Position(symbol="C", quantity=D(-5), entry_price=D(100), mark_price=D(100))


def lines_of(kind, quantity=3, side=Side.BUY, **terms):
    terms = {name: D(v) if type(v) is int else v for name, v in terms.items()}
    known = {"id": "1", "symbol": "C", "status": OrderStatus.OPEN, "closing": side is Side.BUY}
    order = Order(**known | terms, type=OrderType(kind), side=side, quantity=D(quantity))
    return order_lines(order, [SHORT], COIN)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (lines_of("limit", price=90, filled=1), [("buy", 90, "Buy 2", "", "price")]),
        (lines_of("stop", trigger=110), [("stop", 110, "Stop 3", "-60.00", "trigger")]),
        (lines_of("stop", 9, trigger=110), [("stop", 110, "Stop 9", "-100.00", "trigger")]),
        (
            lines_of("take_profit", 0, trigger=80, is_whole_position=True),
            [("target", 80, "Target all", "+200.00", "trigger")],
        ),
        (
            lines_of("stop", trigger=110, take_profit=80),
            [("stop", 110, "Stop 3", "-60.00", ""), ("target", 80, "Target 3", "+120.00", "")],
        ),
        (
            lines_of("stop_limit", trigger=110, price=111),
            [("stop", 110, "Stop 3, limit 111.0", "-66.00", "trigger")],
        ),
        (
            lines_of("stop_limit", trigger=110, price=111, is_triggered=True),
            [("buy", 111, "Buy 3", "", "")],
        ),
        (
            lines_of("trailing", trigger=102, trail_percent=2),
            [("stop", 102, "Trail (2%) 3", "-12.00", "")],
        ),
        (lines_of("trailing", trail_percent=2), []),
        (lines_of("other", trigger=95), [("target", 95, "Target 3", "+30.00", "")]),
        (
            lines_of("stop", side=Side.SELL, trigger=90),
            [("trigger", 90, "Sell stop 3", "", "trigger")],
        ),
    ],
)
def test_each_order_is_drawn_as_what_it_is(lines, expected):
    assert [(n.kind, n.price, n.label, n.pnl, n.moves) for n in lines] == expected
    assert all(line.is_paired == (len(lines) == 2) for line in lines)
