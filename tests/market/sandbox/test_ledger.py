import time
from decimal import Decimal as D

import pytest

from market.sandbox.engine import SELL
from tests.market.sandbox.engines import hold, open_account
from tests.waiting import until


def test_the_ledger_names_every_change_and_sums_to_the_wallet(engine):
    account = open_account(engine, USDT=10_000)
    market = engine.market("linear")
    market.instrument.liquidation_fee = D("0.001")
    hold(engine, account, "linear", 10, isolated=True)
    engine.pay_funding(market, D("0.0003"))
    engine.charge_interest(account, "USDT", D("0.7"))
    engine.set_price("linear", D(45200))
    entries = [entry for entry in account.ledger if entry.currency == "USDT"]
    assert [(entry.kind, entry.amount) for entry in entries] == [
        ("transfer", 10_000),
        ("fee", D("-1.25")),
        ("funding", D("-1.5")),
        ("interest", D("-0.7")),
        ("realised", -480),
        ("liquidation", D("-4.52")),
    ]
    assert sum(e.amount for e in entries) == entries[-1].balance == account.wallet("USDT").total


def test_money_is_kept_to_the_places_that_the_venue_prints(engine):
    engine.money_places = 8
    account = open_account(engine, BTC=1)
    hold(engine, account, "inverse", -777, isolated=True)
    engine.place(account, "inverse", SELL, D(13))
    engine.pay_funding(engine.market("inverse"), D("0.000137"))
    engine.gap("inverse", D(70001))
    entries = [entry for entry in account.ledger if entry.currency == "BTC"]
    assert [entry.kind for entry in entries if entry.amount > 0] == [
        "transfer", "funding", "insurance",
    ]  # fmt: skip
    assert sum(round(entry.amount, 8) for entry in entries) == account.wallet("BTC").total


@pytest.mark.sandbox("ccfox", still=False)
def test_a_moving_market_pays_funding_when_it_is_due(sandbox):
    sandbox.control.skew(8 * 3600 - time.time() % (8 * 3600))

    def funded():
        return {row["symbol"] for row in sandbox.control.ledger("main") if row["kind"] == "funding"}

    until(lambda: funded() == {"BTC/USDT", "ETH/USDT", "BTC/USD"})
