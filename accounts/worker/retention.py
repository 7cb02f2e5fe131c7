"""Deletes old records, a few at a time. The audit trail is never touched."""

import logging
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.models import (
    Account,
    Aim,
    AimState,
    FillRecord,
    Intent,
    NoticeRecord,
    OrderRecord,
    Outcome,
)
from accounts.worker.ledger import ACTIVE_STATUSES
from market.loop import in_database

logger = logging.getLogger(__name__)

PRUNE_SECONDS = 3600
# Keeps each write short, since on SQLite an order waits for it.
ROWS_PER_DELETE = 500


def _expired(account_id: int) -> Iterator[QuerySet[Any]]:
    is_unsettled = Q(outcome=Outcome.UNKNOWN) | Q(outcome=Outcome.ACCEPTED, seen_at=None)
    # A stop is sized by its entry and by what its partner has filled, however long ago.
    active = Aim.objects.active().filter(account=account_id)
    pairs = {pair for aim in active if (pair := aim.terms.get("cover", {}).get("pair"))}
    partners = Aim.objects.filter(account=account_id, terms__cover__pair__in=pairs)
    is_in_use = Q(aim__state=AimState.ACTIVE) | Q(aim__in=partners) | Q(client_id__in=pairs)
    is_needed = is_unsettled | is_in_use
    rules: list[tuple[QuerySet[Any], str, float]] = [
        (NoticeRecord.objects.all(), "time", settings.KEEP_NOTICES_DAYS),
        (Intent.objects.exclude(is_needed), "created_at", settings.KEEP_INTENTS_DAYS),
        (Aim.objects.exclude(pk__in=partners), "ended_at", settings.KEEP_INTENTS_DAYS),
        (FillRecord.objects.all(), "time", settings.KEEP_HISTORY_DAYS),
    ]
    for rows, column, days in rules:
        if days:
            cutoff = timezone.now() - timedelta(days=days)
            yield rows.filter(account=account_id, **{f"{column}__lt": cutoff})
    if settings.KEEP_HISTORY_DAYS:
        cutoff = timezone.now() - timedelta(days=settings.KEEP_HISTORY_DAYS)
        old = OrderRecord.objects.filter(account=account_id, time__lt=cutoff)
        # One that rested for long is as young as its last change.
        yield old.exclude(status__in=ACTIVE_STATUSES).exclude(updated_at__gte=cutoff)


def _delete_some(account_id: int) -> int:
    deleted = 0
    for rows in _expired(account_id):
        if doomed := list(rows.values_list("pk", flat=True)[:ROWS_PER_DELETE]):
            deleted += rows.model.objects.filter(pk__in=doomed).delete()[0]
    return deleted


async def prune() -> None:
    """Safe for several workers to run at once."""
    total = 0
    for account_id in await in_database(lambda: list(Account.objects.values_list("pk", flat=True))):
        while deleted := await in_database(_delete_some, account_id):
            total += deleted
    if total:
        logger.info("Deleted %d records that were past their retention", total)
