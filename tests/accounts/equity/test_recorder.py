import time
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import OperationalError
from django.utils import timezone

from accounts.equity import counter, history, recorder
from accounts.equity.summary import SUMMARY
from market.venues.throttle import RateLimit
from tests.equity import hurry_recorder
from tests.waiting import until


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    hurry_recorder(monkeypatch)


def wallet(sandbox, currency):
    return sandbox.control.balances("empty")[currency]["total"]


def today_becomes(desk, account, **expected):
    def is_met(summary):
        return summary.today and all(
            abs(summary.today.pnl.get(currency, 0) - amount) < Decimal("1e-7")
            for currency, amount in expected.items()
        )

    return desk.live(SUMMARY.of(account.source), is_met)


def recorded(account):
    return history.points(account.pk, timezone.now(), None)


def test_pnl_follows_trading_and_not_deposits_through_an_outage_and_a_restart(
    desk, account, sandbox, monkeypatch
):
    control, topic = sandbox.control, SUMMARY.of(account.source)
    today_becomes(desk, account, USDT=0)
    control.deposit("empty", "USDT", 5000)
    summary = desk.live(topic, lambda s: s.today and s.equity["USDT"] == 105_000)
    assert summary.today.pnl == {} and not summary.today.is_whole

    control.place("empty", "BTC/USDT", "buy", 10, leverage=10, isolated=True)
    control.place("empty", "BTC/USD", "sell", 5000)
    control.set_price("BTC/USDT", 51_000)
    # 0.1 BTC bought at 50,000.5, and the wallet has paid the fee.
    today_becomes(desk, account, USDT=Decimal("99.95") + wallet(sandbox, "USDT") - 105_000)
    marked = {"USDT": Decimal("99.95"), "BTC": 5000 / Decimal(50_000) - 5000 / Decimal("49999.5")}

    def is_marked(summary):
        gains = [(summary.unrealised.get(coin) or 0) - gain for coin, gain in marked.items()]
        is_whole = summary.today and summary.margin and all(s.amount for s in summary.stakes)
        return is_whole and max(map(abs, gains)) < Decimal("1e-9")

    summary = desk.live(topic, is_marked)
    assert sorted(stake.amount for stake in summary.stakes) == [Decimal("-0.1"), Decimal("0.1")]
    assert (summary.nearest.name, round(summary.nearest.distance, 3)) == (
        "BTC/USDT",
        Decimal("0.113"),
    )
    assert (summary.margin.currency, round(summary.margin.ratio, 4)) == ("USDT", Decimal("0.0048"))

    with monkeypatch.context() as patch:
        control.down()
        until(lambda: not desk.read(topic).status.is_live)
        went_down = timezone.now()
        patch.setattr(recorder, "SHORTEST_GAP", timedelta(0))
        control.set_price("BTC/USD", 48_000)
        control.place("empty", "BTC/USD", "buy", 5000)
        control.deposit("empty", "BTC", -1)
        came_up = timezone.now()
        control.up()
        today_becomes(desk, account, BTC=wallet(sandbox, "BTC") - 1)
    until(lambda: recorded(account)[-1].time > came_up)
    assert not [point for point in recorded(account) if went_down < point.time < came_up]
    assert recorded(account)[-1].run_began > came_up

    desk.workers.stop()
    control.place("empty", "BTC/USDT", "sell", 10)
    control.deposit("empty", "USDT", 1000)
    restarted = timezone.now()
    desk.workers.start()
    earned = {"USDT": wallet(sandbox, "USDT") - 106_000, "BTC": wallet(sandbox, "BTC") - 1}
    after = today_becomes(desk, account, **earned)
    assert (after.today.since, after.today.uncounted) == (summary.today.since, ())
    until(lambda: recorded(account)[-1].figures.equity["USDT"] == wallet(sandbox, "USDT"))
    until(lambda: recorded(account)[-1].run_began > restarted)


@pytest.mark.sandbox("longport")
def test_a_stock_account_counts_from_now_although_its_history_has_fills(desk, sandbox, monkeypatch):
    # A start and a fill can use up the venue's reads, and the fee would then come 30 s later.
    monkeypatch.setattr("market.venues.longport.rest.TRADE_READS", RateLimit("reads", 30, 30))
    account = desk.add_account(sandbox, "main")
    desk.go_live(account)
    # The cash flow tells the fees, and the latest of the past fills may have been today.
    midnight = time.time() // 86_400 * 86_400 * 10**6
    entries = sandbox.control.ledger("main")
    fees = sum(e["amount"] for e in entries if e["kind"] == "fee" and e["time"] >= midnight)
    today_becomes(desk, account, HKD=fees, USD=0)
    sandbox.control.set_price("AAPL.US", 232)
    sandbox.control.place("main", "AAPL.US", "sell", 50)
    sandbox.control.set_price("AAPL.US", 233)
    # From 230: 50 shares sold at 231.99 for a fee of 3.47985, and 100 kept.
    summary = today_becomes(desk, account, USD=Decimal("396.02015"), HKD=fees)
    assert (summary.today.lacks_fees, summary.today.uncounted) == (False, ())
    assert (summary.margin, summary.nearest, summary.unestimated) == (None, None, 0)


def test_lost_fills_make_pnl_unknown_and_failing_writes_stop_nothing(
    desk, account, sandbox, monkeypatch
):
    topic, failures = SUMMARY.of(account.source), []
    today_becomes(desk, account, USDT=0)

    def fail(**fields):
        failures.append(fields)
        raise OperationalError("The database is away.")

    with monkeypatch.context() as patch:
        patch.setattr(history.EquitySnapshot.objects, "create", fail)
        until(lambda: failures)
        opened = sandbox.control.status()["sockets_opened"]
        sandbox.control.deposit("empty", "USDT", 1)
        desk.live(topic, lambda s: s.equity["USDT"] == 100_001)
    until(lambda: any(point.figures.equity["USDT"] == 100_001 for point in recorded(account)))
    assert sandbox.control.status()["sockets_opened"] == opened

    monkeypatch.setattr(counter, "PATIENCE", timedelta(seconds=0.2))
    monkeypatch.setattr("accounts.worker.ledger._store_fills", lambda account_id, fills: None)
    sandbox.control.place("empty", "ETH/USDT", "buy", 1)
    summary = desk.live(topic, lambda s: s.today and s.today.uncounted)
    assert summary.today.uncounted == ("ETH/USDT",) and not any(summary.today.pnl.values())
