"""A rule's writes to the database: a person's changes, and a worker's firings."""

import time
from datetime import datetime
from typing import Any

from django.db.models import F, Max, Q
from django.utils import timezone

from accounts import locks
from accounts.alerts.kind import Event, Message
from accounts.alerts.kinds import KINDS
from accounts.alerts.models import Delivery, Rule
from accounts.models import Account, NoticeRecord
from accounts.notices import storable
from market.types import NoticeKind

MOST_RULES = 50
MOST_FIRINGS = 5
FIRING_WINDOW_SECONDS = 60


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


def may_fire(rule: Rule) -> bool:
    """What this holds back is not lost: it fires when the window has moved on."""
    now = time.time()
    return sum(0 <= now - at < FIRING_WINDOW_SECONDS for at in rule.recent_firings) < MOST_FIRINGS


def advance(rule: Rule, message: Message | None, changes: dict[str, Any]) -> None:
    """Store the rule's new state, with its notice and deliveries if it fired, or none of them."""
    changes = changes | {"step": rule.step + 1}
    if message:
        changes["recent_firings"] = [*rule.recent_firings, time.time()][-MOST_FIRINGS:]
    with locks.for_records(rule.account_id):
        unchanged = Rule.objects.filter(pk=rule.pk, edition=rule.edition, step=rule.step)
        if not unchanged.update(**changes):
            raise Superseded
        if message:
            _announce(rule, message)
    for name, value in changes.items():
        setattr(rule, name, value)


def fire_on_new_records(rule: Rule, kind: Event) -> bool:
    # Some venues give times in whole seconds.
    is_recent = Q(time__gte=rule.since) | Q(time=rule.since.replace(microsecond=0))
    records = kind.records(rule).filter(is_recent, pk__gt=rule.last_record).order_by("-pk")
    newest = records.values_list("pk", flat=True).first()
    if newest is not None:
        advance(rule, kind.tell(rule, records.filter(pk__lte=newest)), {"last_record": newest})
    return newest is not None


def _announce(rule: Rule, message: Message) -> None:
    account, now = Account.objects.select_related("venue").get(pk=rule.account_id), timezone.now()
    title = storable(message.title)
    text = storable(f"{message.text}\nNote: {rule.note}" if rule.note else message.text)
    NoticeRecord.objects.create(
        account=account,
        notice_id=f"alert-{rule.pk}-{rule.edition}-{rule.step}",
        kind=NoticeKind.ALERT,
        title=title,
        text=text,
        time=now,
    )
    heading, body = _for_outside(account, title, text, now)
    Delivery.objects.bulk_create(
        Delivery(destination=destination, account=account, title=heading, body=body)
        for destination in account.destinations.all()
    )


def _for_outside(account: Account, title: str, text: str, at: datetime) -> tuple[str, str]:
    """With the time, since a delivery may be late."""
    marker = "(Play money) " if account.venue.is_play_money else ""
    origin = f"{marker}{account.name} at {account.venue.name}, {at:%Y-%m-%d %H:%M:%S} UTC"
    return f"{marker}{account.name}: {title}", f"{text}\n{origin}"
