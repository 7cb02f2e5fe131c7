"""Ties submits to the orders that the venue reports, and settles those that stay unknown."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.models import Intent, OrderRecord, Outcome
from accounts.notices import warn
from accounts.stops.protecting import revive_bracket
from market.follower import HISTORY_OVERLAP, Searched
from market.state.by_order import ByOrder
from market.types import OrderKey

# An order that was given up for lost is still recognised if it turns up within this time.
LATE_ARRIVAL = timedelta(days=1)
CLOCK_SLACK = timedelta(seconds=5)
NOT_FOUND = "The venue does not list it. It was not sent again."


def unseen_intents(account_id: int) -> QuerySet[Intent]:
    """Submits that may be orders at the venue, which the worker has not yet seen there."""
    is_possible = Q(outcome__in=[Outcome.UNKNOWN, Outcome.ACCEPTED]) | Q(
        outcome=Outcome.NOT_FOUND, created_at__gt=timezone.now() - LATE_ARRIVAL
    )
    unseen = Intent.objects.filter(is_possible, account=account_id, seen_at=None)
    return unseen.select_related("user").order_by("id")


def match_intents(account_id: int, seen_at: datetime) -> ByOrder[str]:
    """Give who placed each newly matched order."""
    intents, placed_by = list(unseen_intents(account_id)), ByOrder[str]()
    if not intents:
        return placed_by
    orders = OrderRecord.objects.filter(account=account_id)
    by_key = {r.key: r for r in orders.filter(order_id__in={i.order_id for i in intents})}
    by_client_id: dict[str, OrderRecord] = {}
    if unnamed := [intent for intent in intents if not intent.order_id]:
        recent = orders.filter(time__gt=unnamed[0].created_at - LATE_ARRIVAL)
        by_client_id = {
            r.client_id: r for r in recent.filter(client_id__in=[i.client_id for i in unnamed])
        }
    for intent in intents:
        key = OrderKey(intent.symbol, intent.order_id)
        record = by_key.get(key) or by_client_id.get(intent.client_id)
        record = record or _unnamed_stop(intent, intents)
        if record is None or (intent.is_amendment and not _shows_amendment(record, intent)):
            continue
        _accept(intent, record, seen_at)
        if not intent.is_amendment:
            orders.filter(pk=record.pk).update(placed_by=intent.user.username)
            placed_by[record.key] = intent.user.username
    return placed_by


def _shows_amendment(record: OrderRecord, intent: Intent) -> bool:
    is_same = record.quantity == intent.quantity and record.price == intent.price
    return bool(is_same and (not intent.is_conditional or _has_its_trigger(record, intent)))


def _has_its_trigger(record: OrderRecord | Intent, intent: Intent) -> bool:
    if intent.trail_percent:
        return bool(record.trail_percent == intent.trail_percent)
    return bool(record.trigger == intent.trigger)


def _unnamed_stop(intent: Intent, unseen: Sequence[Intent]) -> OrderRecord | None:
    """Some venues keep no client id for a stop, so it is known by its terms and its time.

    If two orders or two submits fit, nothing is matched, and a person has to look.
    """

    def is_alike(other: OrderRecord | Intent) -> bool:
        terms = other.symbol, other.side, other.quantity, other.price
        is_same = terms == (intent.symbol, intent.side, intent.quantity, intent.price)
        return is_same and _has_its_trigger(other, intent)

    if not intent.is_conditional or intent.order_id or intent.is_sending:
        return None
    possible = (other for other in unseen if other.outcome != Outcome.NOT_FOUND)
    if any(other is not intent and is_alike(other) for other in possible):
        return None
    nobodys = OrderRecord.objects.filter(
        account=intent.account_id,
        symbol=intent.symbol,
        client_id="",
        placed_by="",
        time__range=(intent.created_at - CLOCK_SLACK, intent.last_sent_by + CLOCK_SLACK),
    )
    found = list(filter(is_alike, nobodys))
    return found[0] if len(found) == 1 else None


def _accept(intent: Intent, record: OrderRecord, seen_at: datetime) -> None:
    row = Intent.objects.filter(pk=intent.pk)
    # A push can beat the reply. Whoever settles the outcome first writes it to the audit.
    if row.exclude(outcome=Outcome.ACCEPTED).update(outcome=Outcome.ACCEPTED, detail=""):
        if intent.outcome == Outcome.NOT_FOUND:
            text = f"{intent.description} has turned up at the venue as order {record.order_id}."
            title = "An order thought not placed was placed after all"
            warn(intent.account_id, f"found-{intent.client_id}", title, text)
            revive_bracket(intent)
        intent.outcome, intent.detail, intent.order_id = Outcome.ACCEPTED, "", record.order_id
        intent.audit()
    row.update(order_id=record.order_id, seen_at=seen_at)


def settle_unknown(account_id: int, searched: Searched) -> None:
    """Call after `match_intents`. An order counts as not placed only if the lists rule it out."""
    patience = timedelta(seconds=settings.UNKNOWN_ORDER_SECONDS)
    for intent in unseen_intents(account_id).exclude(outcome=Outcome.NOT_FOUND):
        row = Intent.objects.filter(pk=intent.pk, outcome=intent.outcome)
        if intent.needs_a_person or intent.is_sending or searched.until < intent.created_at:
            continue
        is_overdue = searched.until > intent.last_sent_by + patience
        if intent.outcome == Outcome.ACCEPTED:
            # The venue said yes but lists nothing, as some do for a cancelled, unfilled order.
            if is_overdue:
                row.update(seen_at=searched.until)
        elif not searched.is_complete or (is_overdue and _has_lookalike(intent)):
            row.update(needs_a_person=True)
        elif is_overdue and row.update(outcome=Outcome.NOT_FOUND, detail=NOT_FOUND):
            intent.outcome, intent.detail = Outcome.NOT_FOUND, NOT_FOUND
            intent.audit()
            title = "An order with an unknown outcome was not placed"
            warn(
                account_id, f"lost-{intent.client_id}", title, f"{intent.description}. {NOT_FOUND}"
            )


def _has_lookalike(intent: Intent) -> bool:
    """Some venues drop or rewrite client ids, so any like order of nobody's may be this one."""
    candidates = OrderRecord.objects.filter(
        account=intent.account_id,
        symbol=intent.symbol,
        side=intent.side,
        placed_by="",
        time__gt=intent.created_at - HISTORY_OVERLAP,
    )
    return any(record.quantity == intent.quantity for record in candidates)
