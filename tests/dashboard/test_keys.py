import logging
from pathlib import Path

import pytest
from django.db import connection

from accounts.keys import stored_keys
from accounts.models import Account, AuditEntry
from accounts.models.audit import AppendOnly
from accounts.topics import ORDERS, POSITIONS
from dashboard.keys import views
from dashboard.panels import KINDS
from dashboard.panels.ref import PanelRef
from market.models import Venue
from market.redact import redact
from tests.desk import BTC
from tests.people import field_of, outcomes_of, text_of
from tests.processes import free_port
from tests.waiting import until


@pytest.fixture
def venue(desk, sandbox):
    return desk.add_venue(sandbox)


def add(person, venue, keys, name="Mine"):
    return person.post(f"/accounts/add/{venue.pk}/", name=name, endpoint=venue.endpoint, **keys)


def test_a_new_account_goes_live_without_a_restart_and_only_for_its_owner(desk, venue, sandbox):
    desk.workers.start()
    keys = sandbox.accounts["main"]
    reply = add(desk.trader, venue, {name: f" {value}\u200b\n" for name, value in keys.items()})
    account = Account.objects.get()
    assert reply["HX-Redirect"] == f"/desk/{account.pk}/"
    assert len(desk.live(POSITIONS.of(account.source))) == 3
    assert [rule.kind for rule in account.alert_rules.all()] == ["liquidation", "fill", "feed"]
    assert f"…{keys['key'][-4:]}" in text_of(desk.trader.get("/accounts/"))
    assert desk.admin.get(f"/desk/{account.pk}/").status_code == 404


def test_keys_that_do_not_work_are_refused_with_the_cause(desk, venue, sandbox):
    keys = sandbox.accounts["main"]
    assert (
        "key"
        in text_of(add(desk.owner, venue, keys | {"secret": "wrong-secret"})).split("saved.")[1]
    )
    assert "no key has" in text_of(add(desk.owner, venue, keys | {"key": "ключ"}))
    sandbox.control.skew(-600)
    sandbox.control.fault(
        "refuse", count=None, path="/margin", code=401, status=401, message="apiExpires expired"
    )
    assert "clock is 600 s ahead" in text_of(add(desk.owner, venue, keys))
    venue.rest_url = f"http://127.0.0.1:{free_port()}"
    venue.save()
    assert "reach" in text_of(add(desk.owner, venue, keys)).lower()
    assert not Account.objects.exists()


def test_a_wrong_clock_alone_is_corrected_and_named(desk, venue, sandbox):
    sandbox.control.skew(600)
    add(desk.owner, venue, sandbox.accounts["main"])
    assert "s behind the venue's" in text_of(desk.owner.get("/accounts/"))


def test_rename_pause_rekey_and_remove(desk, account, sandbox):
    base, orders = f"/accounts/{account.pk}", ORDERS.of(account.source)
    desk.owner.post(f"{base}/rename/", name="  Two   words ")
    desk.owner.post(f"{base}/pause/")
    until(lambda: "Paused" in desk.read(orders).status.detail)
    assert "Paused" in text_of(desk.owner.review(account))
    desk.owner.post(f"{base}/pause/", resume="")
    desk.owner.post(f"{base}/keys/", endpoint=account.venue.endpoint, **sandbox.accounts["main"])
    desk.live(orders, lambda active: len(active.rows) == 5)
    assert "Type “Two words”" in text_of(desk.owner.post(f"{base}/remove/", name="other"))
    sealed = Account.objects.get().sealed_credentials
    desk.owner.post(f"{base}/remove/", name="two words")
    assert not Account.objects.exists()
    until(lambda: not any(socket["account"] for socket in sandbox.control.status()["sockets"]))
    assert sealed[:60].encode() not in database_bytes()
    actions = AuditEntry.objects.filter(account_number=account.pk).order_by("id")
    assert [entry.action.split()[0] for entry in actions] == [
        "rename",
        "pause",
        "resume",
        "replace",
        "remove",
    ]


def test_the_audit_trail_cannot_be_changed(desk):
    AuditEntry.objects.record(desk.owner.user, None, "test")
    entry = AuditEntry.objects.get()
    for change in (
        entry.save,
        entry.delete,
        AuditEntry.objects.all().delete,
        AuditEntry.objects.update,
    ):
        with pytest.raises(AppendOnly):
            change()


def test_a_changed_address_gets_no_key_until_the_owner_confirms(desk, account, make_sandbox):
    other, old_endpoint = make_sandbox(), account.venue.endpoint
    fields = {"name": "Moved", "rest_url": other.rest_url, "ws_url": other.ws_url}
    desk.admin.client.post(f"/venues/{account.venue_id}/", fields)
    until(lambda: "address changed" in desk.read(ORDERS.of(account.source)).status.detail)
    assert "address changed" in text_of(desk.owner.get(f"/accounts/{account.pk}/profile/"))
    desk.owner.post(f"/accounts/{account.pk}/address/", endpoint=old_endpoint)
    assert Account.objects.get().awaits_confirmation
    assert not any(request["key"] for request in other.control.requests())
    shown = field_of(desk.owner.get(f"/accounts/{account.pk}/"), "endpoint")
    desk.owner.post(f"/accounts/{account.pk}/address/", endpoint=shown)
    desk.live(ORDERS.of(account.source))


def test_a_signal_is_offered_only_once_there_is_an_appkey(desk, account, sandbox):
    base, signal = f"/accounts/{account.pk}", {"symbol": "BTC/USDT", "side": "sell", "strength": 70}
    assert "Post a trading signal" not in text_of(desk.owner.get(f"{base}/"))
    assert desk.owner.post(f"{base}/signal/", **signal).status_code == 404
    desk.owner.post(f"{base}/keys/", endpoint=account.venue.endpoint, appkey="sandbox-appkey")
    assert stored_keys(Account.objects.get()) == sandbox.accounts["empty"] | {
        "appkey": "sandbox-appkey"
    }
    assert "Post a trading signal" in text_of(desk.owner.get(f"{base}/"))
    assert outcomes_of(desk.owner.post(f"{base}/signal/", **signal)) == ["accepted"]


def test_the_venue_form_asks_for_what_the_kind_declares(desk):
    def add_venue(kind, **fields):
        return desk.admin.client.post(f"/venues/add/?kind={kind}", fields or {"name": ""})

    assert field_of(desk.admin.get("/venues/add/", kind="ccfox"), "rest_url") is None
    assert "longbridge.com" in field_of(desk.admin.get("/venues/add/", kind="longport"), "rest_url")
    refused = add_venue("ccfox", name="Mine", rest_url="example", ws_url="wss://a:b@127.0.0.1")
    assert "beginning https://" in text_of(refused) and "no password" in text_of(refused)
    assert field_of(refused, "rest_url") == "example"
    okx, xt = add_venue("ccxt:okx").text, add_venue("ccxt:xt").text
    assert ("rest_url" in okx, "test_mode" in okx, "test_mode" in xt) == (False, True, False)
    assert not Venue.objects.exists()


@pytest.mark.sandbox("xt_current")
def test_an_account_on_an_unchecked_exchange_starts_monitor_only(desk, venue, sandbox, monkeypatch):
    add(desk.owner, venue, sandbox.accounts["empty"], "checked")
    unchecked = views.offers()["ccxt:kraken"]
    monkeypatch.setattr(views, "offers", lambda: {venue.kind: unchecked})
    add(desk.owner, venue, sandbox.accounts["main"], "unchecked")
    assert list(Account.objects.values_list("mode", flat=True)) == ["active", "monitor_only"]


def database_bytes():
    if connection.vendor == "sqlite":
        path = Path(connection.settings_dict["NAME"])
        return b"".join(file.read_bytes() for file in path.parent.glob(f"{path.name}*"))
    with connection.cursor() as cursor:
        tables = connection.introspection.table_names()
        return repr([cursor.execute(f'SELECT * FROM "{t}"').fetchall() for t in tables]).encode()


def test_no_secret_reaches_the_database_a_log_a_page_or_a_socket(desk, venue, sandbox, caplog):
    for logger in ("market", "accounts", "dashboard"):
        caplog.set_level(logging.DEBUG, logger)
    keys = sandbox.accounts["main"] | {"appkey": "sandbox-appkey"}
    replies = [add(desk.owner, venue, keys, name=""), add(desk.owner, venue, keys)]
    account = Account.objects.get()
    desk.go_live(account)
    refs = [PanelRef(kind, account.pk, symbol=BTC) for kind in KINDS]
    tab, echo = desk.owner.open_tab(*refs), " ".join(keys.values())
    # A venue that repeats the keys in a refusal, in a notice and in a frame that cannot be read.
    sandbox.control.fault("refuse", method="POST", path="/order", code=77, message=echo)
    replies.append(desk.owner.order(account))
    sandbox.control.send_frame(f'42["match",{{"messageType":3004,"price":"{echo}"}}]')
    sandbox.control.notice("main", echo, title="Echo")
    tab.until(PanelRef("notices", account.pk, symbol=BTC), "Echo")
    pages = ["/", "/accounts/", "/audit/", "/history/notices/", "/status/", f"/desk/{account.pk}/"]
    pages += [f"/accounts/{account.pk}/{rest}" for rest in ("", "profile/")]
    replies += map(desk.owner.get, pages)
    assert {reply.status_code for reply in replies} == {200}
    seen = [
        *(reply.text for reply in replies),
        *tab.frames,
        caplog.text,
        database_bytes().decode("latin-1"),
    ]
    assert sum("[redacted]" in text for text in seen) >= 4
    # The sandbox's profile has secret fields too, and they begin "secret-".
    for secret in (*keys.values(), "secret-"):
        assert [index for index, text in enumerate(seen) if secret in text] == []


def test_a_word_typed_as_a_key_is_not_blanked_for_anyone_else(desk, venue, sandbox):
    sandbox.control.fault("refuse", count=None, code=77, message="no key called aardvark")
    reply = add(desk.stranger, venue, {"key": "aardvark", "secret": "anteater"})
    assert "no key called [redacted]" in text_of(reply)
    assert redact("aardvark") == "aardvark"


def test_calling_real_money_play_money_needs_each_owners_word_too(desk, sandbox):
    account = desk.add_account(sandbox)
    fields = {"name": "Same", "rest_url": sandbox.rest_url, "ws_url": sandbox.ws_url}
    desk.admin.client.post(f"/venues/{account.venue_id}/", fields)
    assert Account.objects.get().awaits_confirmation
    reply = desk.owner.post(f"/accounts/{account.pk}/keys/", endpoint=Venue.objects.get().endpoint)
    assert "required" in text_of(reply)
    assert sandbox.control.requests() == []


@pytest.mark.parametrize("kind", ["gone", "ccxt:gone"])
def test_a_venue_of_a_kind_that_no_longer_exists_breaks_nothing_else(desk, sandbox, kind):
    gone = Venue.objects.create(name="Gone", kind=kind)
    desk.go_live(desk.add_account(sandbox))
    for page in ("/", "/markets/", "/status/", "/venues/", f"/venues/{gone.pk}/"):
        assert desk.admin.get(page).status_code == 200
    desk.admin.post(f"/venues/{gone.pk}/remove/")
    assert Venue.objects.count() == 1
