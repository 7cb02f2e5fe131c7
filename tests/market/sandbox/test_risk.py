from decimal import Decimal as D

import pytest

from market.sandbox.engine import BUY, SELL, Cause, NoticeKind, Reason, Status
from tests.market.sandbox.engines import hold, open_account, refusal


def test_the_worked_linear_figures(engine, trader):
    position = hold(engine, trader, "linear", 10, isolated=True)
    assert (position.margin, position.unrealised(D(51000))) == (500, 100)
    assert engine.liquidation_price(trader, position) == 45250


def test_the_worked_inverse_figures(engine, trader):
    position = hold(engine, trader, "inverse", 1000, isolated=True)
    assert (position.margin, position.unrealised(D(40000))) == (D("0.002"), D("-0.005"))
    assert round(engine.liquidation_price(trader, position), 2) == D("45662.10")


@pytest.mark.parametrize("isolated", [True, False])
@pytest.mark.parametrize("side", [BUY, SELL])
@pytest.mark.parametrize(("symbol", "size"), [("linear", 10), ("inverse", 1000)])
def test_a_warning_comes_first_and_liquidation_at_the_stated_price(
    engine, symbol, size, side, isolated
):
    account = open_account(engine, USDT=1000, BTC="0.004")
    position = hold(engine, account, symbol, side * size, isolated=isolated)
    edge = position.instrument.on_tick(engine.liquidation_price(account, position))
    for _ in range(2):
        engine.set_price(symbol, edge + side)
    assert [notice.kind for notice in account.notices] == [NoticeKind.WARNING]
    engine.set_price(symbol, edge - side)
    assert position.quantity == 0
    assert account.notices[-1].kind is NoticeKind.LIQUIDATION
    assert account.fills[-1].order.cause is Cause.LIQUIDATION


def test_a_gap_costs_an_isolated_position_only_its_margin(engine, trader):
    hold(engine, trader, "linear", 10, isolated=True)
    closer = engine.place(trader, "linear", SELL, D(5), D(60000), reduce_only=True)
    before = trader.balance("USDT").total
    engine.set_price("linear", D(20000))
    assert (trader.balance("USDT").total, closer.status) == (before - 500, Status.CANCELLED)


def test_a_gap_leaves_a_cross_wallet_at_zero_and_other_currencies_alone(engine):
    account = open_account(engine, USDT=1000, BTC=1)
    hold(engine, account, "linear", 10)
    other = hold(engine, account, "inverse", 1000)
    engine.set_price("linear", D(20000))
    assert (account.balance("USDT").total, other.quantity) == (0, 1000)


def test_added_margin_moves_the_liquidation_price_and_only_it_can_be_taken_back(engine, trader):
    position = hold(engine, trader, "linear", 10, isolated=True)
    engine.transfer_margin(trader, position, D(100))
    assert engine.liquidation_price(trader, position) == 44250
    assert refusal(engine.transfer_margin, trader, position, D(-101)) is (
        Reason.MARGIN_TRANSFER_REFUSED
    )
    assert refusal(engine.transfer_margin, trader, position, D(10**6)) is Reason.INSUFFICIENT_FUNDS
    engine.transfer_margin(trader, position, D(-100))
    assert position.margin == 500


def test_leverage_changes_only_where_it_is_affordable_and_survivable(engine):
    account = open_account(engine, USDT=1100)
    position = hold(engine, account, "linear", 10, isolated=True)
    engine.set_margin(account, position, margin_rate=D("0.2"))
    engine.set_price("linear", D(49000))
    for rate, reason in (("0.5", Reason.INSUFFICIENT_FUNDS), ("0.02", Reason.WOULD_LIQUIDATE)):
        assert refusal(engine.set_margin, account, position, margin_rate=D(rate)) is reason
    assert (position.leverage, position.margin) == (5, 1000)


def test_an_order_must_share_the_margin_mode_of_its_position(engine, trader):
    hold(engine, trader, "linear", 10)
    reason = refusal(engine.place, trader, "linear", BUY, D(1), isolated=True)
    assert reason is Reason.MARGIN_MODE_DIFFERS


def test_winners_are_deleveraged_before_losers(engine, trader):
    long = hold(engine, trader, "linear", 10)
    short = hold(engine, open_account(engine, "other"), "linear", -10)
    engine.set_price("linear", D(52000))
    assert 1 <= engine.deleverage_rank(long) < engine.deleverage_rank(short) <= 100


def test_both_legs_of_a_cross_hedge_fail_at_one_price(engine):
    account = open_account(engine, hedged=True, USDT=1000)
    engine.place(account, "linear", BUY, D(12))
    engine.place(account, "linear", SELL, D(2))
    [edge] = {engine.liquidation_price(account, leg) for leg in account.open_positions()}
    engine.set_price("linear", round(edge) + D(1))
    assert len(account.open_positions()) == 2
    engine.set_price("linear", round(edge) - D(1))
    assert not account.open_positions()
