import csv
import io
import re
from datetime import timedelta
from decimal import Decimal

import pytest
from django.test import Client
from django.utils import timezone

from accounts.ledger.days import DayStart, set_day_start
from accounts.ledger.models import Gap
from accounts.models import Account
from accounts.topics import POSITIONS
from market.models import Venue
from tests.ledger import book, open_ledger
from tests.waiting import until

DAY, HOUR = timedelta(days=1), timedelta(hours=1)


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr("dashboard.api.live.WAIT_SECONDS", 0.05)
    monkeypatch.setattr("dashboard.pnl.asked.RATES_WAIT_SECONDS", 0)


def make_account(desk, name, **venue):
    where = Venue.objects.create(name=name, kind="ccfox", **venue)
    return Account.objects.create(owner=desk.owner.user, venue=where, name=name)


def picked(reply, *names):
    assert reply.status_code == 200, reply.text
    return [tuple(row[name] for name in names) for row in reply.json()["results"]]


def test_live_lists_tell_what_the_venue_holds_and_how_fresh_it_is(desk, sandbox, ask):
    control, account = sandbox.control, desk.add_account(sandbox)
    paused = desk.add_account(sandbox, "swing", is_paused=True)
    control.place("empty", "ETH/USDT", "sell", 10)
    control.place("empty", "BTC/USDT", "buy", 1, 40_000)
    desk.go_live(account)
    get, truth = ask(desk.viewer), control.positions("empty")[0]
    until(lambda: get("fills").json()["results"] and account.orders.count() == 2)

    reply = get("positions")
    assert picked(reply, "account", "instrument", "quantity", "state", "age_seconds") == [
        (str(account.pk), "ETH/USDT", "-10", "live", 0)
    ]
    assert Decimal(*picked(reply, "entry_price")[0]) == Decimal(truth["entry_price"])
    assert picked(reply, "stop_price", "unprotected_quantity") == [(None, "10")]
    assert [each["is_known"] for each in reply.json()["sources"]] == [True, False]
    assert not reply.json()["is_live"]
    assert get("positions", account=account.pk).json()["is_live"]
    assert picked(get("orders"), "price", "status") == [("40000", "open")]
    assert picked(get("orders", until="2020-01-01"), "id") == []
    assert sorted(picked(get("orders", status="all"), "status")) == [("filled",), ("open",)]
    assert picked(get("fills"), "side", "quantity", "instrument") == [("sell", "10", "ETH/USDT")]
    for name, rows in {"positions": (1, 0), "fills": (1, 0), "orders": (0, 1)}.items():
        found = (picked(get(name, instrument=text), "symbol") for text in ("ethusdt", "BTC-USDT"))
        assert tuple(map(len, found)) == rows
    assert "Did you mean ETH/USDT" in get("fills", instrument="EHTUSDT").text
    assert ("USDT", "live") in picked(get("balances"), "currency", "state")
    assert picked(get("accounts", money="real"), "id") == []

    control.down()
    until(lambda: not desk.read(POSITIONS.of(account.source)).status.is_live)
    [(quantity, state, age)] = picked(get("positions"), "quantity", "state", "age_seconds")
    assert (quantity, state) == ("-10", "stale") and 0 <= age < 120
    account.shares.all().delete()
    assert picked(get("accounts"), "id", "role") == [(str(paused.pk), "viewer")]
    assert picked(get("fills"), "id") == []


def test_pages_hold_each_entry_once_though_more_arrive(desk, ask):
    accounts = [open_ledger(make_account(desk, name)) for name in "ab"]
    then, get = timezone.now() - DAY, ask(desk.owner)
    for number in range(1, 8):
        book(accounts[number % 2], then + HOUR * (number // 3), "fee", f"{number}E+3")
    reply, amounts = get("ledger/", limit=3, account=f"{accounts[0].pk}, {accounts[1].pk}"), []
    while True:
        amounts += picked(reply, "amount")
        book(accounts[0], timezone.now(), "realised", None)
        if not reply.json()["next"]:
            break
        reply = get(reply.json()["next"])
    assert amounts == [(f"{number}000",) for number in range(7, 0, -1)]
    assert picked(get("ledger", limit=1), "amount", "symbol") == [(None, None)]


def test_pnl_agrees_with_the_page_and_marks_what_is_not_known(desk, ask):
    set_day_start(start := DayStart(17, "America/New_York"))
    real = open_ledger(make_account(desk, "real"), days=10)
    toy, get = open_ledger(make_account(desk, "toy", is_sandbox=True)), ask(desk.owner)
    day = start.day_of(timezone.now()) - 3 * DAY
    began = start.start_of(day)
    for hours, kind, amount in [
        (-1, "realised", "100"),
        (0, "fee", "-0.000000000000000001"),
        (5, "funding", "-2"),
        (6, "transfer", "5000"),
        (30, "realised", "7"),
    ]:
        book(real, began + hours * HOUR, kind, amount)
    book(toy, began, "realised", "9")
    assert picked(get("pnl"), "is_play_money", "currency", "realised", "funding", "net") == [
        (False, "USD", "107", "-2", "104.999999999999999999"),
        (True, "USD", "9", "0", "9"),
    ]

    def sums(**query):
        return picked(get("pnl", account=real.pk, **query), "net", "is_complete")

    for since in (day, day - 30 * DAY):
        page = desk.owner.get("/pnl/export/", account=real.pk, since=since, until=day, by="account")
        [line] = csv.DictReader(io.StringIO(b"".join(page).decode("utf-8-sig")))
        assert sums(since=since, until=day) == [(line["Net"], line["Complete"] == "yes")]
        assert (line["Complete"] == "yes") == (since == day)
    low, high = began + 5 * HOUR, began + 30 * HOUR
    for since in (low.isoformat(), low.isoformat().replace("+", " "), int(low.timestamp())):
        assert sums(since=since, until=int(high.timestamp()) * 1000) == [("-2", True)]
    assert sums(until=day - 30 * DAY) == [(None, False)]

    Gap.objects.create(account=real, since=high, until=high + HOUR, is_in_fills=False)
    assert [whole for _, whole in sums(by="day", until=day + DAY)] == [True, True, False]
    assert sums(since=low.isoformat(), until=high.isoformat()) == [("-2", True)]
    assert [gap["account"] for gap in get("ledger", until=day + DAY).json()["gaps"]] == [
        str(real.pk)
    ]
    book(toy, began, "realised", None)
    make_account(desk, "unread")
    assert picked(
        get("pnl", by="account", until=day + DAY), "account_name", "realised", "is_complete"
    ) == [
        ("real", "107", False),
        ("unread", None, False),
        ("toy", "9", False),
    ]


def test_a_bad_parameter_is_named(desk, ask):
    make_account(desk, "real")
    get = ask(desk.owner)
    for name, query, culprit in [
        ("fills", {"since": "01/02/2026"}, "since"),
        ("fills", {"since": "20260102"}, "since"),
        ("fills", {"until": "9999-12-31"}, "until"),
        ("fills", {"since": "0001-01-01T00:00+05:00"}, "since"),
        ("fills", {"since": "2026-01-02", "until": "2026-01-01"}, "until"),
        ("fills", {"since": ["2026-01-02", "2026-01-03"]}, "since"),
        ("fills", {"limit": 0}, "limit"),
        ("ledger", {"cursor": "x"}, "cursor"),
        ("positions", {"account": "main"}, "account"),
        ("positions", {"account": "9" * 30}, "account"),
        ("positions", {"acount": 1}, "acount"),
        ("orders", {"limit": 5}, "status"),
        ("pnl", {"by": "week"}, "by"),
        ("pnl", {"since": "2999-01-01"}, "since"),
        ("pnl", {"since": "1970-01-01", "by": "day"}, "since"),
    ]:
        reply = get(name, **query)
        assert (reply.status_code, list(reply.json()["parameters"])) == (400, [culprit]), query
    assert get("pnl", since="1970-01-01", until="2999-12-31").status_code == 200
    assert get("position").status_code == 404 and "positions" in get("position").json()["error"]


def test_the_description_names_every_list_and_leaves_no_reference_loose():
    reply = Client().get("/api/v1/openapi.json")
    paths, schemas = reply.json()["paths"], reply.json()["components"]["schemas"]
    names = ["accounts", "positions", "orders", "fills", "balances", "ledger", "pnl"]
    assert set(paths) == {f"/api/v1/{name}" for name in names}
    assert set(re.findall(r'"#/components/schemas/([^"]*)"', reply.text)) == set(schemas)
    assert all(re.fullmatch(r"[\w.-]+", name) for name in schemas)
    assert {"type": "string", "format": "decimal"} in schemas["Pnl"]["properties"]["net"]["anyOf"]
