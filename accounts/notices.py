"""Storing notices, whether a venue, reconciliation or an alert raised them."""

from django.utils import timezone

from accounts.models import NoticeRecord
from market.redact import redact
from market.types import Notice

LONGEST_TEXT = 2000


def storable(text: str) -> str:
    return redact(text).replace("\0", "")[:LONGEST_TEXT].encode(errors="replace").decode()


def store_notice(account_id: int, notice: Notice, *, is_from_venue: bool = False) -> None:
    record = NoticeRecord(
        account_id=account_id,
        notice_id=storable(notice.id),
        kind=notice.kind,
        title=storable(notice.title),
        text=storable(notice.text),
        symbol=notice.symbol,
        is_from_venue=is_from_venue,
        time=notice.time or timezone.now(),
    )
    NoticeRecord.objects.bulk_create([record], ignore_conflicts=True)
