"""What an account's people must hear of whatever rules they have, such as a halt."""

from django.db import connection

from accounts.alerts.announcements import Announcement
from accounts.alerts.outbox import outbox
from market.outages import DATABASE_FAILURES
from market.types import NoticeKind


def raise_alert(account_id: int, key: str, title: str, text: str) -> None:
    """Like `accounts.notices.warn`, and also sent to the account's destinations, once for each key.

    Inside a transaction, it stands or falls with that. Outside one, it leaves even if the
    database refuses it.
    """
    announcement = Announcement(account_id, key, NoticeKind.WARNING, title, text)
    try:
        announcement.store()
    except DATABASE_FAILURES:
        if connection.in_atomic_block:
            raise
        outbox.add(announcement)
