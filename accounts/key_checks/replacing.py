"""Keeps what was asked for under an account's old keys from being done under its new ones."""

from collections.abc import Mapping

from django.utils import timezone

from accounts.alerts.notify import raise_alert
from accounts.key_checks.copies import key_identity
from accounts.key_checks.report import KeyReport
from accounts.keys import stored_keys
from accounts.models import Account, Aim, AimKind, AimState, AuditEntry, User
from accounts.stops import held
from market.types import OrderStatus


def opens_same_account(account: Account, keys: Mapping[str, str], report: KeyReport) -> bool | None:
    """As its stored keys do. None if that cannot be told."""
    before, now = KeyReport.of(account).info.account_id, report.info.account_id
    if before and now:
        return before == now
    venue = account.venue
    return key_identity(venue, keys) == key_identity(venue, stored_keys(account)) or None


def _adds_risk(aim: Aim) -> bool:
    return aim.kind == AimKind.HOLD and not held.terms_of(aim).request.closing


def end_aims(actor: User, account: Account, *, is_certain: bool) -> None:
    """Call in the transaction that stores keys to what is, or may be, another account.

    In doubt they are most likely renewed keys, so whatever protects a position stays.
    """
    tokens = [aim.token for aim in account.aims.active() if is_certain or _adds_risk(aim)]
    if not tokens:
        return
    now, title = timezone.now(), "New keys cancelled what Deskwatch held"
    text = (
        "They open another account at the venue. Held orders and any Flatten have ended, and the "
        "old account's stops are no longer looked after."
        if is_certain
        else "They may open another account at the venue, so held entries were cancelled."
    )
    ended = account.aims.active().filter(token__in=tokens)
    ended.update(state=AimState.CANCELLED, detail=text, ended_at=now)
    records = held.held_records(account.pk).filter(order_id__in=tokens)
    records.update(status=OrderStatus.CANCELLED, updated_at=now)
    AuditEntry.objects.record(actor, account, "cancel held orders", text)
    raise_alert(account.pk, f"key-{account.key_revision}-aims", title, text)
