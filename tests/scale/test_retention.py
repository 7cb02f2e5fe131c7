from datetime import timedelta

from django.utils import timezone

from accounts.models import AuditEntry, Outcome
from accounts.worker import retention
from market.loop import on_loop


def test_old_records_go_but_never_what_is_unsettled_or_audited(
    desk, sandbox, settings, monkeypatch
):
    monkeypatch.setattr(retention, "ROWS_PER_DELETE", 1)
    account, now = desk.add_account(sandbox), timezone.now()
    old, trade = now - timedelta(days=400), {"symbol": "1", "side": "buy", "quantity": 1}
    for name, time in (("old", old), ("older", old), ("new", now)):
        account.notices.create(notice_id=name, time=time)
        account.fills.create(fill_id=name, time=time, price=1, **trade)
    for name, status, updated_at in (
        ("done", "filled", None),
        ("resting", "open", None),
        ("just done", "filled", now),
    ):
        account.orders.create(
            order_id=name, status=status, time=old, updated_at=updated_at, **trade
        )
    for name, outcome, time in (
        ("old", Outcome.REJECTED, old),
        ("unknown", Outcome.UNKNOWN, old),
        ("new", Outcome.REJECTED, now),
    ):
        who = {"token": name, "client_id": name, "user": desk.owner.user}
        account.intents.create(outcome=outcome, created_at=time, closing=False, **who, **trade)
    AuditEntry.objects.record(None, account, "test")

    def kept(rows, column):
        return set(rows.values_list(column, flat=True))

    on_loop(retention.prune())
    assert kept(account.notices, "notice_id") == {"new"}
    assert kept(account.intents, "token") == {"unknown", "new"}
    assert account.orders.count() == account.fills.count() == 3

    settings.KEEP_HISTORY_DAYS = 35
    on_loop(retention.prune())
    assert kept(account.orders, "order_id") == {"resting", "just done"}
    assert kept(account.fills, "fill_id") == {"new"}
    assert AuditEntry.objects.filter(action="test").exists()
