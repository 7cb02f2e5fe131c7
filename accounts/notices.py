"""Storing notices, whether a venue, reconciliation or an alert raised them."""

from django.utils import timezone

from accounts.models import NoticeRecord
from market.redact import redact
from market.types import Notice, NoticeKind

LONGEST_TEXT = 2000


def storable(text: str) -> str:
    return text.replace("\0", "")[:LONGEST_TEXT].encode(errors="replace").decode()


def store_notice(account_id: int, notice: Notice, *, is_from_venue: bool = False) -> None:
    # A venue may echo a key. Our own words hold none, and nobody's key may blank them.
    clean = (lambda text: storable(redact(text))) if is_from_venue else storable
    record = NoticeRecord(
        account_id=account_id,
        notice_id=clean(notice.id),
        kind=notice.kind,
        title=clean(notice.title),
        text=clean(notice.text),
        symbol=notice.symbol,
        is_from_venue=is_from_venue,
        time=notice.time or timezone.now(),
    )
    NoticeRecord.objects.bulk_create([record], ignore_conflicts=True)


def warn(account_id: int, key: str, title: str, text: str) -> None:
    """A warning of our own. One whose `key` the account already has is dropped."""
    store_notice(account_id, Notice(id=key, kind=NoticeKind.WARNING, title=title, text=text))
