"""A rule's writes to the database: a person's changes, and a worker's firings."""

import time
from collections.abc import Collection
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import F, Max, Q
from django.utils import timezone

from accounts import locks
from accounts.alerts.announcements import Announcement
from accounts.alerts.kind import Event, Message
from accounts.alerts.kinds import KINDS
from accounts.alerts.models import Rule
from accounts.alerts.outbox import outbox
from accounts.models import Account
from market.outages import DATABASE_FAILURES
from market.types import NoticeKind

MOST_RULES = 50
MOST_FIRINGS = 5
FIRING_WINDOW_SECONDS = 60
DEFAULT_THRESHOLDS = {"liquidation": Decimal(5), "fill": None, "feed": Decimal(60)}


class Superseded(Exception):
    """A person or another worker has changed the rule since it was read."""


def start_rule(rule: Rule) -> Rule:
    """Save a new or changed rule, armed and deaf to all that happened before now."""
    kind = KINDS[rule.kind]
    rule.since, rule.tripped = timezone.now(), []
    if isinstance(kind, Event):
        rule.last_record = kind.records(rule).aggregate(newest=Max("pk"))["newest"] or 0
    if rule.pk:
        rule.edition = F("edition") + 1
    rule.save()
    rule.refresh_from_db(fields=["edition"])
    return rule


def add_default_rules(account: Account) -> None:
    """For a new account only, so that what its people turn off or remove stays so."""
    for kind, threshold in DEFAULT_THRESHOLDS.items():
        start_rule(Rule(account=account, kind=kind, threshold=threshold))


def may_fire(rule: Rule) -> bool:
    """What this holds back is not lost: it fires when the window has moved on."""
    now = time.time()
    return sum(0 <= now - at < FIRING_WINDOW_SECONDS for at in rule.recent_firings) < MOST_FIRINGS


def advance(rule: Rule, message: Message | None, changes: dict[str, Any]) -> None:
    """Store the rule's new state, with its notice and deliveries if it fired, or none of them.

    If the database refuses, the rule moves on in memory and its alert leaves from the outbox.
    """
    state = _next_state(rule, message, changes) | {"step": rule.step + 1}
    try:
        with locks.for_records(rule.account_id):
            unchanged = Rule.objects.filter(pk=rule.pk, edition=rule.edition, step=rule.step)
            if not unchanged.update(**state):
                raise Superseded
            if message:
                announcement_of(rule, message).store()
    except DATABASE_FAILURES:
        return advance_in_memory(rule, message, changes)
    vars(rule).update(state, is_ahead_of_database=False)


def advance_in_memory(rule: Rule, message: Message | None, changes: dict[str, Any]) -> None:
    if message:
        outbox.add(announcement_of(rule, message))
    vars(rule).update(_next_state(rule, message, changes), is_ahead_of_database=True)


def _next_state(rule: Rule, message: Message | None, changes: dict[str, Any]) -> dict[str, Any]:
    firings = [*rule.recent_firings, time.time()] if message else rule.recent_firings
    state = {"tripped": rule.tripped, "last_record": rule.last_record}
    return state | changes | {"recent_firings": firings[-MOST_FIRINGS:]}


def is_since_start(rule: Rule, at: datetime) -> bool:
    # Some venues give times in whole seconds.
    return at >= rule.since or at == rule.since.replace(microsecond=0)


def fire_on_new_records(rule: Rule, kind: Event, told: Collection[str] = ()) -> bool:
    """`told` are the ids of records that fired before they could be stored."""
    is_recent = Q(time__gte=rule.since) | Q(time=rule.since.replace(microsecond=0))
    records = kind.records(rule).filter(is_recent, pk__gt=rule.last_record).order_by("-pk")
    newest = records.values_list("pk", flat=True).first()
    if newest is None:
        return False
    untold = records.filter(pk__lte=newest).exclude(**{f"{kind.id_field}__in": told})
    advance(rule, kind.tell(rule, untold) if untold.exists() else None, {"last_record": newest})
    return True


def announcement_of(rule: Rule, message: Message) -> Announcement:
    """Its key is the same until the rule has fired, so two ways of sending it store it once."""
    text = f"{message.text}\nNote: {rule.note}" if rule.note else message.text
    key = f"alert-{rule.pk}-{rule.edition}-{rule.step}-{sum(rule.recent_firings[-1:])}"
    return Announcement(rule.account_id, key, NoticeKind.ALERT, message.title, text)
