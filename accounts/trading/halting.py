"""Halting an account, and telling its people."""

import uuid

from django.db import transaction

from accounts.access import Access
from accounts.alerts.notify import raise_alert
from accounts.models import Account, AuditEntry, Mode
from accounts.topics import nudge


def halt(access: Access) -> None:
    """Never from monitor-only, where a halt would let cancels through."""
    account = access.account
    trading = Account.objects.filter(pk=account.pk, mode__in=[Mode.ACTIVE, Mode.REDUCE_ONLY])
    with transaction.atomic():
        if trading.update(mode=Mode.HALTED):
            AuditEntry.objects.record(access.user, account, "set mode", Mode.HALTED.label)
            announce_halt(access)


def announce_halt(access: Access) -> None:
    account = access.account
    text = "It takes no new orders until its owner undoes that."
    raise_alert(account.pk, f"halt-{uuid.uuid4().hex}", f"Halted by {access.user}", text)
    transaction.on_commit(lambda: nudge(account))
