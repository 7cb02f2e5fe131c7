"""Ledgers read through the adapters, against the sandbox's own books."""

import asyncio
import random
from collections import defaultdict
from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone
from msgspec import structs

from accounts.equity import counter
from accounts.equity.summary import SUMMARY
from accounts.equity.today import pnl_today
from accounts.ledger import follower
from accounts.ledger.coverage import coverages
from accounts.ledger.models import LedgerState
from accounts.ledger.totals import NET, Column
from accounts.models import Account
from accounts.pnl.report import Grouping, Period, report
from market.venues.base import Recent
from market.venues.ccfox.adapter import CcfoxAdapter
from market.venues.ccxt.ledgers.bybit import BybitLedger
from market.venues.throttle import RateLimit
from tests.ledger import hurry_ledger
from tests.people import text_of
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("no_budget")
PERPETUALS = ("BTC/USDT:USDT", "ETH/USDT:USDT")
# Each face's two instruments, and a size in each that is worth a few thousand.
FACES = {
    "binance": (PERPETUALS, ("0.05", "1")),
    "bybit": (PERPETUALS, ("0.05", "1")),
    "okx": (PERPETUALS, ("5", "10")),
    "xt_current": (PERPETUALS, ("500", "100")),
    "ccfox": (("BTC/USDT", "ETH/USDT"), ("5", "10")),
    "longport": (("AAPL.US", "NVDA.US"), ("10", "20")),
}


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    hurry_ledger(monkeypatch)
    # Two starts and a backfill would wait for the next half minute of reads.
    monkeypatch.setattr("market.venues.longport.rest.TRADE_READS", RateLimit("reads", 300, 30))
    monkeypatch.setattr("accounts.ledger.sources.WINDOW_PAUSE_SECONDS", 0)
    monkeypatch.setattr(
        BybitLedger, "terms", structs.replace(BybitLedger.terms, depth=timedelta(days=40))
    )


def coverage_of(account):
    account.refresh_from_db()
    return coverages([account]).get(account.pk)


def is_checked(account, since):
    coverage = coverage_of(account)
    return coverage and coverage.state.checked_at and coverage.state.checked_at > since


def wallet(control, currency):
    return control.balances("empty")[currency]["total"]


def middle(control, symbol):
    book = control.book(symbol)
    return (Decimal(book["bids"][0][0]) + Decimal(book["asks"][0][0])) / 2


def cash(account, currency, since):
    entries = account.entries.filter(currency=currency, is_cash=True, time__gte=since)
    return sum(entry.amount or 0 for entry in entries)


def trade(control, chance, symbols, sizes, times):
    """Only ever long, so that it suits stocks and hedged accounts too."""
    for _ in range(times):
        symbol, size = chance.choice(list(zip(symbols, map(Decimal, sizes), strict=True)))
        control.place("empty", symbol, "buy", size * 3)
        control.set_price(symbol, round(middle(control, symbol) * chance.randint(990, 1010) / 1000))
        control.place("empty", symbol, "sell", size * chance.choice([1, 2, 3]), reduce_only=True)


@pytest.mark.parametrize("face", FACES)
def test_the_entries_equal_the_wallets_change(desk, make_sandbox, face):
    options = {"rate_limits": False} if face in ("binance", "bybit", "okx") else {}
    sandbox, chance = make_sandbox(face, **options), random.Random(face)
    symbols, sizes = FACES[face]
    control, is_stock = sandbox.control, face == "longport"
    currency, account = "USD" if is_stock else "USDT", desk.add_account(sandbox)
    began = timezone.now()
    desk.go_live(account)
    until(lambda: is_checked(account, began))
    before, booked = wallet(control, currency), len(control.ledger("empty"))
    read_before = cash(account, currency, began - timedelta(days=1))

    if not is_stock:
        control.place("empty", symbols[1], "buy", sizes[1], leverage=20, isolated=True)
        control.pay_funding(symbols[1], "0.0003")
        control.set_price(symbols[1], round(middle(control, symbols[1]) * Decimal("0.9")))
        assert not control.positions("empty")
    trade(control, chance, symbols, sizes, 3)
    control.deposit("empty", currency, "1234.56")
    desk.workers.stop()
    trade(control, chance, symbols, sizes, 20)
    if not is_stock:
        control.pay_funding(symbols[0], "-0.00011")
    control.deposit("empty", currency, "-200")
    restarted = timezone.now()
    desk.workers.start()

    truth = defaultdict(Decimal)
    for entry in control.ledger("empty")[booked:]:
        truth[entry["kind"]] += entry["amount"]
    # With no ledger, what no fill tells is shown as such.
    untold = sum(truth.values()) - truth["realised"] - truth["fee"] if face == "ccfox" else 0
    change = wallet(control, currency) - before
    until(lambda: is_checked(account, restarted) and coverage_of(account).state.has_old_fills)
    until(lambda: coverage_of(account).progress is None, seconds=60)
    assert cash(account, currency, began - timedelta(days=1)) - read_before == change - untold
    assert coverage_of(account).unexplained == ({currency: untold} if untold else {})

    reports = [report([account], Period(), grouping) for grouping in Grouping]
    total = reports[0].total.by_currency[currency]
    for each in reports:
        for column in (*NET, Column.TRANSFERS):
            assert (
                sum(row.by_currency[currency][column] for row in each.rows.values())
                == total[column]
            )
    assert total[Column.FUNDING] == (0 if face == "ccfox" else truth["funding"])
    assert not report([account], Period(reports[0].last), Grouping.DAY).completeness.shortfalls

    # What was made is all that moved the equity, but for transfers.
    held = control.positions("empty")
    worth = sum(position["unrealised_pnl"] for position in held)
    if is_stock:  # Valued at the last trade's price, and not at the sandbox's mark.
        last = {fill["symbol"]: fill["price"] for fill in control.fills("empty")}
        worth = sum(position["quantity"] * last[position["symbol"]] for position in held)
    made = change + worth - (untold or truth["transfer"]) - total[Column.OTHER]
    desk.live(
        SUMMARY.of(account.source),
        lambda summary: summary.today and abs(summary.today.pnl.get(currency, 0) - made) < 0.001,
    )
    assert is_stock or account.trades.filter(was_liquidated=True).count() == 1


def test_more_fills_in_an_outage_than_the_venue_lists_make_today_unknown(
    desk, account, sandbox, monkeypatch
):
    monkeypatch.setattr("market.venues.ccfox.account.PAGE_SIZES", (20,))
    monkeypatch.setattr(counter, "PATIENCE", timedelta(seconds=0.2))
    topic = SUMMARY.of(account.source)
    desk.live(topic, lambda summary: summary.today)
    desk.workers.stop()
    for price in [45_000, *[None] * 12]:
        sandbox.control.place("empty", "BTC/USDT", "buy", 10)
        if price:
            sandbox.control.set_price("BTC/USDT", price)
        sandbox.control.place("empty", "BTC/USDT", "sell", 10)
    desk.workers.start()
    summary = desk.live(topic, lambda s: s.today and (s.today.pnl or s.today.uncounted))
    assert summary.today.uncounted and pnl_today(desk.read(topic)).amounts is None
    account.refresh_from_db()
    shown = report([account], Period(), Grouping.DAY)
    assert shown.last in shown.completeness.partial_days


@pytest.mark.sandbox("xt_current")
def test_today_follows_fills_at_once_and_an_idle_ledger_asks_nothing(
    desk, account, sandbox, monkeypatch
):
    control, topic, began = sandbox.control, SUMMARY.of(account.source), timezone.now()

    def today_is(amount):
        desk.live(topic, lambda s: s.today and abs(s.today.pnl.get("USDT", 0) - amount) < 1e-6)

    def reads():
        return len(control.requests(path="/balance/bills"))

    until(lambda: is_checked(account, began) and coverage_of(account).progress is None)
    asked, passes, catch_up = reads(), [], follower.LedgerFollower.catch_up
    monkeypatch.setattr(
        follower.LedgerFollower, "catch_up", lambda *a: passes.append(1) or catch_up(*a)
    )
    until(lambda: len(passes) > 3)
    assert asked and reads() == asked

    # A spot trade counts by its average cost.
    control.place("empty", "BTC/USDT", "buy", "0.1")
    control.set_price("BTC/USDT", 51_000)
    control.place("empty", "BTC/USDT", "sell", "0.05")
    until(account.entries.filter(kind="realised").exists)
    bought, sold = sorted(control.fills("empty"), key=lambda fill: fill["price"])
    realised = account.entries.get(kind="realised").amount
    assert realised == (sold["price"] - bought["price"]) * Decimal("0.05")
    spot = sum(entry.amount for entry in account.entries.filter(currency="USDT", is_from_fill=True))
    today_is(spot)

    # While the ledger cannot be read, fills count by their prices; in the end it is unknown.
    before = wallet(control, "USDT")
    with monkeypatch.context() as patch:
        patch.setattr("market.venues.ccxt.ledgers.xt.METHODS", ("noSuchMethod",))
        control.place("empty", PERPETUALS[0], "buy", 500)
        control.place("empty", PERPETUALS[0], "sell", 500, reduce_only=True)
        today_is(spot + wallet(control, "USDT") - before)
        assert until(lambda: LedgerState.objects.get().failure)
        patch.setattr("accounts.equity.day.LONGEST_LAG_SECONDS", 0)
        patch.setattr("accounts.equity.recorder.CURRENT_FOR", timedelta(seconds=0.5))
        desk.live(topic, lambda summary: summary.today is None)
    today_is(spot + wallet(control, "USDT") - before)


def test_a_list_that_cannot_vouch_for_itself_is_believed_when_the_wallet_adds_up(
    desk, account, sandbox, monkeypatch
):
    began, ask = timezone.now(), CcfoxAdapter.recent_fills

    async def unvouched(*arguments):
        return Recent((await ask(*arguments)).rows, is_complete=False)

    until(lambda: is_checked(account, began))
    desk.workers.stop()
    monkeypatch.setattr(CcfoxAdapter, "recent_fills", unvouched)
    for side in ("buy", "sell"):
        sandbox.control.place("empty", "BTC/USDT", side, 10)
    desk.workers.start()
    until(account.notices.filter(notice_id__startswith="gap-").exists)
    made = wallet(sandbox.control, "USDT") - 100_000
    desk.live(SUMMARY.of(account.source), lambda s: s.today and s.today.pnl.get("USDT") == made)


@pytest.mark.sandbox("bybit", history_days=12, rate_limits=False)
def test_a_backfill_resumes_and_brings_the_past_whole(desk, sandbox, monkeypatch):
    account, read, asked = desk.add_account(sandbox, "main"), BybitLedger.read, []
    Account.objects.update(created_at=timezone.now() - timedelta(days=2))

    async def stalling(ledger, since, until):
        asked.append(since)
        if timezone.now() - since > timedelta(days=10):
            await asyncio.Future()
        return await read(ledger, since, until)

    with monkeypatch.context() as patch:
        patch.setattr(BybitLedger, "read", stalling)
        desk.go_live(account)
        until(lambda: asked and timezone.now() - min(asked) > timedelta(days=10))
        assert 0.15 < coverage_of(account).progress < 0.25
        assert "Reading its history" in text_of(desk.owner.get("/pnl/"))
        desk.workers.stop()
    kept = set(account.entries.values_list("pk", flat=True))
    desk.workers.start()
    until(lambda: coverage_of(account).progress is None)
    assert kept < set(account.entries.values_list("pk", flat=True))
    assert (
        sum(entry.amount for entry in account.entries.all())
        == sandbox.control.balances("main")["USDT"]["total"]
    )

    # It was down when today began, so today too is counted from the candles' prices.
    today = desk.live(SUMMARY.of(account.source), lambda s: s.today and s.today.is_whole).today
    first = timezone.now().date() - timedelta(days=20)
    by_day = report([account], Period(first), Grouping.DAY, live={account.pk: today})
    held = sum(position["unrealised_pnl"] for position in sandbox.control.positions("main"))
    assert not any(row.unmarked for row in by_day.rows.values())
    assert (
        abs(sum(row.by_currency["USDT"]["unrealised"] for row in by_day.rows.values()) - held)
        < 0.01
    )
    results = [trade.result for trade in account.trades.all()]
    assert len(results) > 3 and None not in results
