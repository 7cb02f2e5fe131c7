import pytest
from django.db import transaction

from accounts.alerts.notify import raise_alert
from tests.alerts import add_destination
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
