import math

import pytest
from django.db import OperationalError, transaction
from django.db.backends.utils import CursorWrapper

from accounts.alerts.notify import raise_alert
from accounts.alerts.outbox import outbox
from market import loop
from tests.alerts import add_destination, add_rule, wait_until_armed
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("brisk_alerts")


def test_a_raised_alert_needs_no_rule_and_goes_once_for_each_key(desk, sandbox, make_receiver):
    account, receiver = desk.add_account(sandbox, is_paused=True), make_receiver().open()
    add_destination(receiver.url, account)
    with transaction.atomic():
        raise_alert(account.pk, "undone", "Never happened", "")
        transaction.set_rollback(True)
    for _ in range(2):
        raise_alert(account.pk, "halt-1", "Halted", "By trader.")
    desk.workers.start()
    until(account.deliveries.filter(progress="sent").exists)
    assert [m["title"] for m in receiver.messages] == ["(Play money) empty: Halted"]
    assert (account.notices.get().text, account.deliveries.count()) == ("By trader.", 1)


def test_with_no_database_at_all_a_rule_alerts_once_and_is_stored_later(
    desk, account, sandbox, make_receiver, monkeypatch
):
    receiver = make_receiver().open()
    add_destination(receiver.url, account)
    rule = add_rule(account, "loss", 1000, currency="USDT")
    sandbox.control.place("empty", "BTC/USDT", "buy", 100)
    sandbox.control.set_price("BTC/USDT", 48000)
    until(account.deliveries.filter(progress="sent").exists)
    sandbox.control.set_price("BTC/USDT", 50000)
    wait_until_armed(rule)
    outbox.learn_destinations([account.pk])

    def refuse(*arguments):
        raise OperationalError("It is gone.")

    with monkeypatch.context() as patch:
        patch.setattr(loop, "_gave_up_connecting_at", math.inf)
        patch.setattr(CursorWrapper, "execute", refuse)
        sandbox.control.set_price("BTC/USDT", 47000)
        until(lambda: len(receiver.messages) == 2)
        raise_alert(account.pk, "halt-1", "Halted", "")
        until(lambda: len(receiver.messages) == 3)
    until(lambda: outbox.is_empty and account.alert_rules.get().tripped)
    assert [delivery.progress for delivery in account.deliveries.all()] == ["sent"] * 3
    assert len(receiver.messages) == 3
