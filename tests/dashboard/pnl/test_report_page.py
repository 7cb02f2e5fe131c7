import csv
import html
import io
import re
import warnings
from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone
from msgspec import json

from accounts.alerts.models import Delivery
from accounts.equity.summary import SUMMARY
from accounts.ledger.days import day_start
from accounts.ledger.models import DailySummary, DayRates, FixedRate, Gap
from accounts.models import Account
from accounts.pnl import upkeep
from accounts.pnl.daily_summary import send_summaries
from market.loop import on_loop
from market.models import Venue
from market.types import Rates
from tests.alerts import add_destination
from tests.ledger import book, hurry_ledger, open_ledger
from tests.people import text_of
from tests.waiting import until

DAY = timedelta(days=1)


@pytest.fixture(autouse=True)
def _no_waiting_for_rates(monkeypatch):
    monkeypatch.setattr("dashboard.pnl.asked.RATES_WAIT_SECONDS", 0)


def make_account(desk, name, days=400, **venue):
    where = Venue.objects.create(name=f"Venue of {name}", kind="ccfox", **venue)
    return open_ledger(Account.objects.create(owner=desk.owner.user, venue=where, name=name), days)


def record_rates(account, moment, **coins):
    rates = json.encode(Rates({coin: Decimal(price) for coin, price in coins.items()})).decode()
    where = {"source": account.market_source, "is_play_money": account.venue.is_play_money}
    DayRates.objects.create(day=moment.date(), rates=rates, **where)


def rows_of(response):
    with warnings.catch_warnings(action="ignore"):
        return list(csv.DictReader(io.StringIO(b"".join(response).decode("utf-8-sig"))))


def test_amounts_take_their_days_rate_and_play_money_stays_apart(desk):
    real, play, now = (
        make_account(desk, "real"),
        make_account(desk, "toy", is_sandbox=True),
        timezone.now(),
    )
    for days_ago in (1, 2, 3):
        book(real, now - days_ago * DAY, "realised", 1, "BTC")
    book(real, now - DAY, "fee", -80, "HKD")
    book(play, now - DAY, "realised", 7777)
    record_rates(real, now - 3 * DAY, BTC=100)
    record_rates(real, now - DAY, BTC=300)
    record_rates(play, now - 2 * DAY, BTC=9, HKD=9)
    text = text_of(desk.owner.get("/pnl/"))
    assert "+700.00 and -80.00 HKD" in text and "7,777" not in text
    assert "No rate was recorded on 1 day, so BTC takes the latest rate there" in text
    assert "+7,777.00" in text_of(desk.owner.get("/pnl/", money="play"))
    assert "+3.000000" in text_of(desk.owner.get("/pnl/", currency="BTC"))

    refused = desk.admin.post("/pnl/settings/rate/", currency="hkd", dollars="1,250")
    assert "could mean" in text_of(refused) and 'value="hkd"' in refused.text
    for currency, dollars in (("hkd", "0.125"), ("BTC", "1")):
        desk.admin.post("/pnl/settings/rate/", currency=currency, dollars=dollars)
    text = text_of(desk.owner.get("/pnl/"))
    assert "+690.00" in text and "Fixed rate: 1 HKD = 0.125000 USD" in text
    desk.admin.post("/pnl/settings/rate/", remove="HKD")
    assert [rate.currency for rate in FixedRate.objects.all()] == ["BTC"]


def test_every_figure_leads_to_the_entries_that_make_it(desk):
    first, second, now = make_account(desk, "first"), make_account(desk, "=second"), timezone.now()
    desk.admin.post("/pnl/settings/day/", hour=9, zone="Asia/Kolkata")
    open_ledger(first), open_ledger(second)
    kinds = [
        "realised",
        "fee",
        "funding",
        "interest",
        "liquidation",
        "dividend",
        "transfer",
        "other",
    ]
    for number in range(24):
        symbol = ["A/B", "<i>&", ""][number % 3]
        moment = now - timedelta(hours=3 * number + 1)
        book([first, second][number % 5 % 2], moment, kinds[number % 8], 2**number, symbol=symbol)
    for grouping in ("instrument", "account", "trader", "day"):
        page = desk.owner.get("/pnl/", by=grouping, period="7d").text
        links = re.findall(r'<a href="(/history/ledger/[^"]*kind=[^"]*)">([-+][\d,.]+)</a>', page)
        assert len(links) >= 10 and "<i>" not in page
        for link, figure in set(links):
            entries = rows_of(desk.owner.get(html.unescape(link).replace("/?", "/export/?")))
            assert sum(Decimal(row["Amount"]) for row in entries) == Decimal(
                figure.replace(",", "")
            )
        exported = rows_of(desk.owner.get("/pnl/export/", by=grouping, period="7d"))
        assert sum(Decimal(row["Net"]) for row in exported) == 0x3F3F3F
        assert not any(row[grouping.capitalize()].startswith("=") for row in exported)
    assert "Liquidation charge" in text_of(desk.owner.get("/history/ledger/"))


def test_what_is_not_known_is_marked_and_never_zero(desk):
    account, now = make_account(desk, "young", days=4), timezone.now()
    book(account, now - 2 * DAY, "realised", 5)
    book(account, now - 2 * DAY, "realised", None)
    since = day_start().began(now) - DAY / 2
    Gap.objects.create(account=account, since=since, until=since + DAY / 4, is_in_fills=False)
    text = text_of(desk.owner.get("/pnl/", period="7d", by="day"))
    assert f"{(now - 5 * DAY).date()} Incomplete — — — — —" in text
    assert f"{(now - DAY).date()} Incomplete —" in text and f"{(now - 3 * DAY).date()} 0.00" in text
    assert "young is unknown before" in text and "1 sale of unknown cost" in text
    days = rows_of(desk.owner.get("/pnl/export/", period="7d", by="day"))
    assert {(row["Net"], row["Complete"]) for row in days[-3:]} == {("", "no")}
    assert "Net Incomplete — Realised —" in text_of(desk.owner.get("/pnl/", until="2020-02-01"))


def test_bad_requests_say_why(desk):
    account = make_account(desk, "main")
    for query, words in (
        ({"since": "2026-02-02", "until": "2026-02-01"}, "Swap the two dates"),
        ({"since": "yesterday"}, "year-month-day"),
        ({"since": "2999-01-01"}, "still to come"),
        ({"since": "1999-01-01"}, "ten years"),
        ({"by": "moon"}, "not one of the available"),
    ):
        for path in ("/pnl/", "/pnl/export/"):
            reply = desk.owner.get(path, **query)
            assert reply.status_code == 400 and words in text_of(reply)
    assert desk.stranger.get("/pnl/", account=account.pk).status_code == 404
    assert "You have no accounts" in text_of(desk.stranger.get("/pnl/"))


def test_a_finished_day_is_sent_once_to_the_accounts_destinations(desk):
    account, yesterday = make_account(desk, "main"), timezone.now() - DAY
    add_destination("json://127.0.0.1:1/", account)
    book(account, yesterday, "realised", "1500.5", "USDT")
    book(account, yesterday, "fee", "-0.25", "USDT")
    desk.owner.post(f"/accounts/{account.pk}/summary/", wanted="yes")
    send_summaries()
    assert not Delivery.objects.exists()
    DailySummary.objects.update(sent_for=(yesterday - DAY).date())
    send_summaries(), send_summaries()
    sent = Delivery.objects.get()
    assert sent.title == f"main: PnL on {yesterday.date()}"
    assert "Net +1,500.25 USDT (realised +1,500.5, fees -0.25, funding 0)" in sent.body


def test_the_overview_and_the_page_agree_on_today_and_name_the_trader(desk, sandbox, monkeypatch):
    hurry_ledger(monkeypatch)
    account, control = desk.add_account(sandbox), sandbox.control
    desk.owner.user.currency = "USDT"
    desk.owner.user.save()
    desk.go_live(account)
    desk.trader.order(account, quantity="10", price=None)
    until(lambda: control.positions("empty"))
    control.set_price("BTC/USDT", 50_500)
    control.place("empty", "BTC/USDT", "sell", 4)
    made = control.balances("empty")["USDT"]["total"] - 100_000
    made += control.positions("empty")[0]["unrealised_pnl"]
    desk.live(SUMMARY.of(account.source), lambda s: s.today and s.today.pnl.get("USDT") == made)
    until(account.entries.filter(trader="trader").exists)
    until(account.entries.filter(kind="realised").exists)
    assert f"PnL today (UTC) {made:+,.2f}" in text_of(desk.owner.get("/"))
    text = text_of(desk.owner.get("/pnl/", period="today", by="trader"))
    assert f"Net with unrealised {made:+,.2f}" in text
    assert "Funding —" in text  # This venue does not tell it.
    fee = control.fills("empty")[0]["fee"]
    assert f"trader {-fee:+,.2f}" in text, text

    on_loop(upkeep.record_rates())
    assert json.decode(DayRates.objects.get().rates, type=Rates).coins["BTC"] > 40_000
    team = desk.owner.get("/equity/points/", money="play").json()
    equity = desk.live(SUMMARY.of(account.source)).equity
    assert team["points"][-1][1] > equity["USDT"] and not team["warning"]
