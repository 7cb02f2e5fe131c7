from decimal import Decimal as D

from market.state import equity
from market.state.equity import EquityCheck
from market.types import Balance, Position
from market.valuation import value_assets, value_positions
from tests.dashboard.records.stored import BITCOIN

INSTRUMENTS = {BITCOIN.symbol: BITCOIN}
LONG = Position(symbol=BITCOIN.symbol, quantity=D(10), entry_price=D(1000))


def reading(stated):
    return Balance(currency="USDT", total=D(3000), equity=D(stated))


def verdict(check, balance, mark):
    holdings = value_positions([LONG], {}, INSTRUMENTS, {BITCOIN.symbol: D(mark)}, {})
    return check.caveat(value_assets([balance], holdings, INSTRUMENTS), holdings, INSTRUMENTS)


def test_a_move_in_price_is_no_difference():
    check, balance = EquityCheck(), reading(3200)
    assert not verdict(check, balance, 1022)
    assert not verdict(check, balance, 1500)


def test_a_difference_stands_until_a_later_reading_agrees(monkeypatch):
    check, balance = EquityCheck(), reading(3400)
    assert "USDT equity at 3,400 when ours was 3,200" in verdict(check, balance, 1020)
    monkeypatch.setattr(equity, "FRESH_SECONDS", 0)
    assert verdict(check, balance, 1040)  # The price has only drifted into agreement.
    monkeypatch.undo()
    assert not verdict(check, reading(3400), 1040)
