"""A small engine with one instrument of each kind."""

from decimal import Decimal as D

import pytest

from market.sandbox.engine import Engine, Instrument, Kind, Refused

FUNDS = {"USDT": 100_000, "BTC": 2, "HKD": 100_000}


def make_engine(seed=1):
    engine = Engine(seed)
    for instrument in (
        Instrument("linear", Kind.LINEAR, "BTC", "USDT", D(50000), D("0.5"), unit=D("0.01")),
        Instrument("inverse", Kind.INVERSE, "BTC", "USD", D(50000), D("0.5"), level_size=D(5000)),
        Instrument("stock", Kind.CASH, "700", "HKD", D(400), D("0.2"), D(100), level_size=D(1000)),
    ):
        engine.add_instrument(instrument)
    return engine


def open_account(engine, name="trader", hedged=False, **funds):
    account = engine.add_account(name, {"key": name}, hedged)
    for currency, amount in (funds or FUNDS).items():
        engine.deposit(account, currency, D(amount))
    return account


def hold(engine, account, symbol, quantity, **settings):
    """Open a position at exactly the last price, as the maker."""
    side, price = (1 if quantity > 0 else -1), engine.market(symbol).last
    order = engine.place(account, symbol, side, D(abs(quantity)), price, **settings)
    engine.fill(account, order.id)
    return account.position(order.instrument, order.leg)


def refusal(action, *arguments, **settings):
    with pytest.raises(Refused) as caught:
        action(*arguments, **settings)
    return caught.value.reason
