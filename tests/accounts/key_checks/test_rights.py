from datetime import timedelta

import pytest
from django.utils import timezone
from msgspec.structs import replace

from accounts.key_checks.report import KeyReport
from accounts.models import Account, AuditEntry, Mode
from tests.people import field_of, text_of
from tests.waiting import until

pytestmark = pytest.mark.sandbox("bybit")


def report_of(account):
    return KeyReport.of(Account.objects.get(pk=account.pk))


def let_days_pass(account, days):
    earlier = replace(report_of(account), read_at=timezone.now() - timedelta(days=days))
    Account.objects.filter(pk=account.pk).update(key_report=earlier.stored())


def told(account, title):
    return until(account.notices.filter(title=title).first)


def test_a_key_that_can_withdraw_is_saved_only_once_that_is_accepted(desk, sandbox, add):
    keys = sandbox.accounts["empty"]
    sandbox.control.call("set_key", account="empty", can_withdraw=True)
    asked = add(desk.owner, keys)
    assert "Not saved: this key can withdraw" in text_of(asked) and not Account.objects.exists()
    assert not any(value in asked.text for value in keys.values())
    add(desk.owner, keys, accept_withdrawal="on")
    account = Account.objects.get()
    assert AuditEntry.objects.filter(
        action="accept a key that can withdraw", actor="owner"
    ).exists()
    assert "Can withdraw Yes, accepted" in text_of(desk.owner.get(f"/accounts/{account.pk}/"))

    def save(**keys):
        path = f"/accounts/{account.pk}/keys/"
        return desk.owner.post(path, endpoint=account.venue.endpoint, **keys)

    assert "HX-Redirect" in save()
    sandbox.control.call("set_key", account="main", can_withdraw=True)
    assert "Not saved" in text_of(save(**sandbox.accounts["main"]))
    assert Account.objects.get().key_hint == keys["key"][-4:]


def test_a_read_only_key_keeps_the_account_monitor_only(desk, sandbox, add):
    sandbox.control.call("set_key", account="empty", can_trade=False)
    add(desk.owner, sandbox.accounts["empty"])
    account = Account.objects.get()
    base = f"/accounts/{account.pk}"
    assert "The key cannot trade" in text_of(desk.owner.post(f"{base}/mode/", mode="active"))
    sandbox.control.call("set_key", account="empty", can_trade=True)
    desk.owner.post(f"{base}/keys/", endpoint=account.venue.endpoint)
    assert Account.objects.get().mode == Mode.MONITOR_ONLY
    desk.owner.post(f"{base}/mode/", mode="active")
    assert Account.objects.get().mode == Mode.ACTIVE


def test_the_daily_reading_notices_each_change_and_its_own_failure(desk, sandbox):
    account, control = desk.add_account(sandbox), sandbox.control
    page = f"/accounts/{account.pk}/"
    assert "have not been read yet" in text_of(desk.owner.get(page))
    desk.workers.start()
    assert until(lambda: report_of(account).read_at)
    assert "Can withdraw No" in text_of(desk.owner.get(page))

    control.call("set_key", account="empty", can_withdraw=True, expires_in_days=10)
    assert not account.notices.filter(title__contains="key").exists()
    let_days_pass(account, 1)
    told(account, "The key can withdraw")
    ends = f"{timezone.now() + timedelta(days=10):%Y-%m-%d}"
    assert ends in told(account, "The key expires soon").text
    assert "has changed" in text_of(desk.owner.post(f"{page}keys/accept/", revision=0))
    desk.owner.post(f"{page}keys/accept/", revision=field_of(desk.owner.get(page), "revision"))
    assert report_of(account).is_withdrawal_accepted

    control.call("set_key", account="empty", can_trade=False)
    let_days_pass(account, 1)
    told(account, "Read-only key")
    assert Account.objects.get().mode == Mode.MONITOR_ONLY
    assert not report_of(account).is_withdrawal_accepted

    control.fault("refuse", path="/query-api", count=None, message="not today")
    let_days_pass(account, 2)
    assert "not today" in told(account, "The key's rights are unknown").text
    assert "could not be read" in text_of(desk.owner.get(page))
    assert account.notices.filter(title="The key expires soon").count() == 1


@pytest.mark.sandbox("binance", "xt_current")
def test_rights_that_cannot_be_read_are_said_to_be_unknown(desk, sandbox, add):
    sandbox.control.fault("refuse", path="/apiRestrictions", count=None)
    for face, words in (("binance", "could not be read"), ("xt_current", "does not tell")):
        venue = desk.add_venue(sandbox[face])
        assert "Bind it to this server" in text_of(desk.owner.get(f"/accounts/add/{venue.pk}/"))
        add(desk.owner, sandbox[face].accounts["empty"], face, venue)
        assert words in text_of(desk.owner.get("/accounts/"))
        page = text_of(desk.owner.get(f"/accounts/{venue.accounts.get().pk}/"))
        assert words in page and "Can withdraw" not in page
