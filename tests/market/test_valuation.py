from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from market.conversion import convert
from market.types import Balance, Instrument, InstrumentKind, Leg, MarginMode, Position, Rates
from market.valuation import Liquidation, estimate_liquidation, pnl, value_assets, value_positions


def instrument(symbol, kind, settle, unit):
    names = {"symbol": symbol, "name": symbol, "base": "BTC", "quote": "USD", "settle": settle}
    return Instrument(**names, kind=kind, tick=D("0.5"), lot=D(1), contract_size=D(unit))


INSTRUMENTS = {
    "linear": instrument("linear", InstrumentKind.LINEAR, "USDT", "0.01"),
    "other": instrument("other", InstrumentKind.LINEAR, "USDT", "0.01"),
    "inverse": instrument("inverse", InstrumentKind.INVERSE, "BTC", "1"),
    "stock": instrument("stock", InstrumentKind.STOCK, "HKD", "1"),
}


def position(symbol, quantity, margin, mode=MarginMode.ISOLATED, **more):
    margins = {"margin": D(margin), "initial_margin": D(margin), "maintenance_rate": D("0.005")}
    return Position(
        symbol=symbol,
        quantity=D(quantity),
        entry_price=D(50000),
        margin_mode=mode,
        **margins,
        **more,
    )


def valued(*positions, balances=(), **marks):
    by_currency = {balance.currency: balance for balance in balances}
    marks = {symbol: D(mark) for symbol, mark in marks.items()}
    return value_positions(positions, by_currency, INSTRUMENTS, marks, {})


@pytest.mark.parametrize(
    ("held", "mark", "gain", "liquidation"),
    [
        (position("linear", 10, 500), 51000, "100", "45250.00"),
        (position("linear", -10, 500), 51000, "-100", "54750.00"),
        (position("inverse", 1000, "0.002"), 40000, "-0.005", "45662.10"),
        (position("inverse", -1000, "0.002"), 40000, "0.005", "55248.62"),
    ],
)
def test_the_worked_isolated_figures(held, mark, gain, liquidation):
    [holding] = valued(held, **{held.symbol: mark})
    assert holding.position.unrealised_pnl == D(gain)
    assert round(holding.position.liquidation_price, 2) == D(liquidation)
    assert holding.return_ratio == D(gain) / held.initial_margin


def test_a_cross_position_fails_when_the_whole_wallet_is_down_to_maintenance():
    wallet = Balance(currency="USDT", total=D(1000), in_orders=D(100))
    held = [position(s, q, 50, MarginMode.CROSS) for s, q in (("linear", 10), ("other", -10))]
    first, _ = valued(*held, balances=[wallet], linear=50000, other=49000)
    # 1000 - 100 frozen + 100 gained on the other - 50 maintenance = 950, lost over 0.1 BTC.
    assert first.position.liquidation_price == 40500


def test_what_cannot_be_known_is_none_and_not_zero():
    wallet = Balance(currency="USDT", total=D(1000), in_orders=D(0))
    held = [position(s, 10, 50, MarginMode.CROSS) for s in ("linear", "other")]
    priced, unpriced = holdings = valued(*held, balances=[wallet], linear=50000)
    assert priced.position.liquidation_price is None
    assert (unpriced.position.unrealised_pnl, unpriced.return_ratio, unpriced.value) == (None,) * 3
    assert value_assets([wallet], holdings, INSTRUMENTS)[0].equity is None


def hedge(symbol, long, short):
    return [
        position(symbol, long, 50, MarginMode.CROSS, leg=Leg.LONG),
        position(symbol, -short, 50, MarginMode.CROSS, leg=Leg.SHORT),
    ]


def test_no_liquidation_price_is_told_from_an_unknown_one():
    def verdicts(*held, total):
        wallet = Balance(currency="USDT", total=total, in_orders=D(0))
        holdings = valued(*held, balances=[wallet], linear=50000)
        assert {holding.position.liquidation_price for holding in holdings} == {None}
        return [holding.cannot_be_liquidated for holding in holdings]

    long, short = hedge("linear", 10, 10)
    assert verdicts(long, total=D(10**6)) == [True]
    assert verdicts(long, total=None) == [False]
    assert verdicts(long, short, total=D(1000)) == [True, True]
    assert verdicts(long, short, total=D(10)) == [False, False]  # Below maintenance at any price.


@pytest.mark.parametrize(
    ("symbol", "long", "short", "wallet", "maintenance"),
    [
        ("linear", 60, 10, "3000", "175"),
        ("linear", 10, 60, "3000", "175"),
        ("inverse", 6000, 1000, "0.01", "0.0007"),
        ("inverse", 1000, 6000, "0.01", "0.0007"),
    ],
)
def test_both_legs_of_a_cross_hedge_fail_at_one_price(symbol, long, short, wallet, maintenance):
    traded = INSTRUMENTS[symbol]
    balance = Balance(currency=traded.settle, total=D(wallet), in_orders=D(0))
    first, second = valued(*hedge(symbol, long, short), balances=[balance], **{symbol: 50000})
    price = first.position.liquidation_price
    left = D(wallet) + pnl(traded, D(long - short), D(50000), price)
    assert left == pytest.approx(D(maintenance))
    assert second.position.liquidation_price == price
    assert first.liquidation_distance == second.liquidation_distance == abs(price - 50000) / 50000


@pytest.mark.parametrize(
    ("given", "distances"),
    [
        ((45000, 45000), ("0.1", "0.1")),
        ((45000, 0), ("0.1", "0.1")),
        ((45000, 60000), ("0.1", "0.2")),
    ],
)
def test_the_venues_own_price_for_a_hedge_is_measured_from_the_right_side(given, distances):
    pairs = zip(hedge("linear", 60, 10), given, strict=True)
    legs = [replace(leg, liquidation_price=D(price) or None) for leg, price in pairs]
    assert [h.liquidation_distance for h in valued(*legs, linear=50000)] == [*map(D, distances)]


def test_an_isolated_leg_only_takes_its_margin_from_the_cross_one():
    wallet = Balance(currency="USDT", total=D(1000), in_orders=D(0))
    long, short = hedge("linear", 10, 10)[0], position("linear", -10, 475, leg=Leg.SHORT)
    assert estimate_liquidation(long, [short], wallet, INSTRUMENTS) == Liquidation(D(45000))


def test_equity_adds_the_pnl_of_derivatives_and_the_whole_value_of_stock():
    balances = [Balance(currency="USDT", total=D(1000)), Balance(currency="HKD", total=D(500))]
    stock = Position(symbol="stock", quantity=D(100), entry_price=D(300))
    holdings = valued(position("linear", 10, 500), stock, linear=51000, stock=310)
    assets = value_assets(balances, holdings, INSTRUMENTS)
    assert [(a.unrealised_pnl, a.equity) for a in assets] == [(100, 1100), (1000, 31500)]


def test_shares_that_cost_nothing_have_a_pnl_but_no_return():
    [holding] = valued(Position(symbol="stock", quantity=D(200), entry_price=D(0)), stock=70)
    assert (holding.position.unrealised_pnl, holding.return_ratio) == (14000, None)


def test_conversion_uses_quoted_rates_and_assumes_none():
    rates = Rates(coins={"BTC": D(50000)}, fiat={"EUR": D("1.25")})
    assert convert(D(2), "BTC", "EUR", rates) == convert(D(2), "BTC (spot)", "EUR", rates) == 80000
    assert convert(D(2), "USDT", "USD", rates) is None
    assert convert(D(2), "HKD", "HKD", None) == 2
