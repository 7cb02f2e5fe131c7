from contextlib import suppress
from decimal import Decimal as D

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.sandbox.engine import BUY, SELL, Kind, Leg, Reason, Refused, Status, next_id
from market.sandbox.engine import account as account_module
from tests.market.sandbox.engines import FUNDS, hold, make_engine, open_account, refusal


def test_the_better_price_fills_first_then_the_earlier_order_then_the_house(engine, trader):
    first, second = (engine.place(trader, "linear", BUY, D(3), D("49999.5")) for _ in range(2))
    better = engine.place(trader, "linear", BUY, D(1), D(50000))
    seller = open_account(engine, "seller")
    engine.place(seller, "linear", SELL, D(5))
    assert (better.filled, first.filled, second.filled) == (1, 3, 1)
    assert [fill.price for fill in seller.fills] == [50000, D("49999.5"), D("49999.5")]
    assert engine.market("linear").bids.levels(1) == [(D("49999.5"), 102)]


@pytest.mark.parametrize(("immediate", "remaining"), [(False, 30), (True, 0)])
def test_what_a_limit_order_cannot_take_rests_unless_immediate(
    engine, trader, immediate, remaining
):
    order = engine.place(trader, "linear", BUY, D(230), D(50001), immediate=immediate)
    assert (order.filled, order.remaining, order.average_price) == (200, remaining, D("50000.75"))


def test_a_market_order_larger_than_the_book_cancels_its_rest(engine):
    whale = open_account(engine, USDT=10**7)
    order = engine.place(whale, "linear", BUY, D(3500))
    assert (order.status, order.filled, order.cancelled) == (Status.CANCELLED, 3000, 500)
    assert refusal(engine.place, whale, "linear", BUY, D(1)) is Reason.EMPTY_BOOK


@pytest.mark.parametrize(
    ("arguments", "settings", "reason"),
    [
        (("nothing", BUY, D(1), D(1)), {}, Reason.UNKNOWN_INSTRUMENT),
        (("linear", 0, D(1), D(1)), {}, Reason.BAD_SIDE),
        (("linear", BUY, D(1), D("49000.2")), {}, Reason.BAD_PRICE),
        (("linear", BUY, D(1), D(0)), {}, Reason.BAD_PRICE),
        (("linear", BUY, D(-1)), {}, Reason.BAD_QUANTITY),
        (("stock", BUY, D(150)), {}, Reason.BAD_QUANTITY),
        (("stock", BUY, D(50)), {}, Reason.BELOW_LOT),
        (("linear", BUY, D(10**7)), {}, Reason.ORDER_TOO_LARGE),
        (("linear", BUY, D(2500)), {}, Reason.INSUFFICIENT_FUNDS),
        (("stock", BUY, D(300)), {}, Reason.INSUFFICIENT_FUNDS),
        (("stock", SELL, D(100)), {}, Reason.INSUFFICIENT_POSITION),
        (("linear", SELL, D(1)), {"reduce_only": True}, Reason.INSUFFICIENT_POSITION),
        (("linear", BUY, D(1), D(50001)), {"post_only": True}, Reason.WOULD_CROSS),
        (("linear", BUY, D(1)), {"margin_rate": D("0.001")}, Reason.BAD_LEVERAGE),
    ],
)
def test_a_refused_order_changes_nothing(engine, trader, arguments, settings, reason):
    before = trader.balances()
    assert refusal(engine.place, trader, *arguments, **settings) is reason
    assert (trader.orders, trader.balances()) == ({}, before)


def test_a_resting_order_freezes_margin_and_fee_until_cancelled(engine, trader):
    order = engine.place(trader, "linear", BUY, D(10), D(40000))
    balance = trader.balance("USDT")
    assert (balance.order_margin, balance.frozen, balance.available) == (400, 403, 99_597)
    assert refusal(engine.deposit, trader, "USDT", D(-99_598)) is Reason.INSUFFICIENT_FUNDS
    engine.cancel(trader, order.id)
    assert trader.balance("USDT").available == 100_000
    assert refusal(engine.cancel, trader, order.id) is Reason.UNKNOWN_ORDER


@pytest.mark.parametrize(("quantity", "keeps_place"), [(1, True), (3, False)])
def test_amending_keeps_the_place_only_when_shrinking(engine, trader, quantity, keeps_place):
    first, _ = (engine.place(trader, "linear", BUY, D(2), D(50000)) for _ in range(2))
    engine.amend(trader, first.id, quantity=D(quantity))
    engine.house_trade(engine.market("linear"), SELL, D(1))
    assert bool(first.filled) is keeps_place


def test_an_order_amended_across_the_spread_trades(engine, trader):
    order = engine.place(trader, "stock", BUY, D(200), D(390))
    assert refusal(engine.amend, trader, order.id, D(300)) is Reason.INSUFFICIENT_FUNDS
    engine.amend(trader, order.id, price=D(401))
    assert (order.status, order.average_price) == (Status.FILLED, D("400.2"))


def test_selling_past_a_long_realises_it_and_opens_a_short(engine, trader):
    position = hold(engine, trader, "linear", 10)
    engine.set_price("linear", D(51000))
    hold(engine, trader, "linear", -15)
    assert (position.quantity, position.entry_price, position.realised) == (-5, 51000, 100)
    assert trader.balance("USDT").total == 100_100 - D("1.25") - D("1.9125")


def test_a_closing_order_is_cancelled_once_its_position_is_gone(engine, trader):
    hold(engine, trader, "linear", 10)
    closer = engine.place(trader, "linear", SELL, D(10), D(51000), reduce_only=True)
    too_many = refusal(engine.place, trader, "linear", SELL, D(1), reduce_only=True)
    engine.place(trader, "linear", SELL, D(10))
    assert (too_many, closer.status) == (Reason.INSUFFICIENT_POSITION, Status.CANCELLED)


def test_a_hedged_account_keeps_its_legs_apart(engine):
    account = open_account(engine, hedged=True)
    long, short = hold(engine, account, "linear", 10), hold(engine, account, "linear", -4)
    engine.place(account, "linear", BUY, D(1), reduce_only=True)
    assert (long.leg, long.quantity, short.leg, short.quantity) == (Leg.LONG, 10, Leg.SHORT, -3)
    assert refusal(engine.set_hedged, account, False) is Reason.MODE_CHANGE_BLOCKED


def test_shares_are_paid_for_in_full(engine, trader):
    position = hold(engine, trader, "stock", 200)
    assert trader.balance("HKD").available == 20_000 - 20
    engine.set_price("stock", D(410))
    hold(engine, trader, "stock", -100)
    assert (position.quantity, position.realised) == (100, 1000)
    assert trader.balance("HKD").total == 61_000 - 20 - D("10.25")


def test_ids_have_17_digits_and_rise():
    ids = [next_id() for _ in range(1000)]
    assert ids == sorted(set(ids))
    assert {len(one) for one in ids} == {17}


def test_old_orders_are_forgotten_but_open_ones_are_not(engine, trader, monkeypatch):
    monkeypatch.setattr(account_module, "RECORDS_KEPT", 3)
    resting = engine.place(trader, "linear", BUY, D(1), D(40000))
    done = [engine.place(trader, "linear", BUY, D(1)) for _ in range(10)]
    assert list(trader.orders.values()) == [resting, *done[-3:]]


STEP = st.tuples(
    st.sampled_from(["limit"] * 3 + ["market", "close", "cancel", "amend", "jump", "crash"]),
    st.integers(0, 2),
    st.sampled_from(["linear", "inverse", "stock"]),
    st.sampled_from([BUY, SELL]),
    st.integers(1, 150),
    st.integers(-3, 3),
)


def act(engine, account, action, market, side, lots, ticks):
    instrument, symbol = market.instrument, market.symbol
    quantity, price = lots * instrument.lot, market.mark + ticks * instrument.tick
    newest = next(reversed(account.open_orders), "")
    match action:
        case "limit":
            engine.place(account, symbol, side, quantity, price, isolated=account.name == "1")
        case "market":
            engine.place(account, symbol, side, quantity)
        case "close":
            engine.place(account, symbol, side, quantity, price, reduce_only=True)
        case "cancel":
            engine.cancel(account, newest)
        case "amend":
            engine.amend(account, newest, quantity, price)
        case "jump":
            engine.set_price(symbol, price)
        case "crash":
            engine.set_price(symbol, instrument.on_tick(price * (1 + D(side) / 5)))


def cash_flow_gain(fill, mark):
    """What a fill has earned at `mark`, worked out with no position and no entry price."""
    size = fill.order.side * fill.quantity * fill.order.instrument.unit
    if fill.order.instrument.kind is Kind.INVERSE:
        return size * (1 / fill.price - 1 / mark) - fill.fee
    return size * (mark - fill.price) - fill.fee


@given(st.lists(STEP, min_size=15, max_size=40))
def test_money_is_conserved_and_the_book_never_crosses(steps):
    engine = make_engine()
    funds = FUNDS | {"HKD": 10**7, "USDT": 20_000}
    accounts = [open_account(engine, str(n), hedged=n == 2, **funds) for n in range(3)]
    for action, who, symbol, *rest in steps:
        market = engine.market(symbol)
        with suppress(Refused):
            act(engine, accounts[who], action, market, *rest)
        bid, ask = market.bids.best(), market.asks.best()
        assert bid is None or ask is None or bid < ask

    for market in engine.markets.values():
        instrument = market.instrument
        for account in accounts:
            wallet = account.wallet(instrument.currency)
            held = account.open_positions(instrument.currency)
            fills = [fill for fill in account.fills if fill.order.instrument is instrument]
            equity = wallet.total + sum(map(engine.unrealised, held))
            if instrument.kind is Kind.CASH:
                equity += sum(position.open_value for position in held)
            earned = sum(cash_flow_gain(fill, market.mark) for fill in fills)
            expected = funds[instrument.currency] + earned + wallet.written_off
            assert abs(equity - expected) < D("1e-12")
            assert sum(p.quantity for p in held) == sum(f.order.side * f.quantity for f in fills)
            assert all(position.leg in (Leg.NET, position.side) for position in held)
    in_book = {
        order
        for market in engine.markets.values()
        for side in (market.bids, market.asks)
        for queue in side.orders.values()
        for order in queue
    }
    assert in_book == {order for account in accounts for order in account.open_orders.values()}
