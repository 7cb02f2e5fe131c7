"""What every aim does: read its steps, read the venue, and take at most one more step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any

import msgspec
from django.db import transaction
from django.utils import timezone

from accounts.access import Access
from accounts.alerts.notify import raise_alert
from accounts.models import Aim, AimState, AuditEntry, Intent, OrderRecord, Outcome, Role
from accounts.stops.terms import as_json
from accounts.topics import nudge
from accounts.trading.orders import Submission, submit
from accounts.trading.results import Result
from market.types import Instrument, Order, OrderKey, OrderRequest, OrderStatus, OrderType, Side

SOON_SECONDS = 0.15
RETRY_SECONDS = 1.0
ON_NEWS = math.inf  # As a pause: only news calls for another pass.


def age_of(step: Intent) -> float:
    return (timezone.now() - (step.answered_at or step.created_at)).total_seconds()


def orders_of(steps: Sequence[Intent]) -> list[tuple[Intent, Order]]:
    """What the accepted ones placed. One that the venue has not reported yet is pending."""
    placed = [s for s in steps if s.outcome == Outcome.ACCEPTED and not s.is_amendment]
    if not placed:
        return []
    ids = {step.order_id for step in placed}
    records = OrderRecord.objects.filter(account=placed[0].account_id, order_id__in=ids)
    known = {record.key: record.order for record in records}
    return [(s, known.get(OrderKey(s.symbol, s.order_id)) or _unreported(s)) for s in placed]


def _unreported(step: Intent) -> Order:
    return Order(
        id=step.order_id,
        symbol=step.symbol,
        side=Side(step.side),
        type=OrderType(step.type or OrderType.OTHER),
        status=OrderStatus.ENDED if step.seen_at else OrderStatus.PENDING,
        quantity=step.quantity,
        price=step.price,
        trigger=step.trigger,
        closing=step.closing,
        note="The venue does not list it." if step.seen_at else "",
    )


class Pursuit(ABC):
    """One pass at one aim. Passes may overlap or be cut short anywhere."""

    action: str  # Its name in the audit trail.

    def __init__(self, aim: Aim) -> None:
        self.aim, self.account = aim, aim.account
        # It was allowed when it was asked for. Steps that add risk are checked for access again.
        self.access = Access(aim.author, aim.account, Role.TRADER)
        # Read before the venue is: whoever acts on an older reading then repeats a used token.
        self.steps = list(aim.steps.order_by("id"))

    @abstractmethod
    def advance(self) -> float:
        """Give the seconds until the next pass."""

    def steps_on(self, symbol: str, side: Side) -> Sequence[Intent]:
        return [step for step in self.steps if (step.symbol, step.side) == (symbol, side)]

    def take_step(self, request: OrderRequest, instrument: Instrument, **terms: Any) -> Result:
        position = blake2b(f"{request.symbol} {request.side}".encode(), digest_size=4).hexdigest()
        number = len(self.steps_on(request.symbol, request.side))
        token = f"{self.aim.token}:{position}:{number}"
        step = Submission(token, request, instrument, aim=self.aim, **terms)
        return submit(self.access, [step])[0]

    def save(self, progress: msgspec.Struct) -> None:
        if (values := as_json(progress)) != self.aim.progress:
            self.aim.progress = values
            Aim.objects.active().filter(pk=self.aim.pk).update(progress=values)

    def alert(self, key: str, title: str, text: str) -> None:
        """Once for each `key`."""
        key = f"aim-{self.aim.token}-{key}"
        if not self.account.notices.filter(notice_id=key).exists():
            raise_alert(self.account.pk, key, title, text)
            nudge(self.account)

    def end(self, state: AimState, detail: str) -> float:
        with transaction.atomic():
            row = Aim.objects.active().filter(pk=self.aim.pk)
            if row.update(state=state, detail=detail, ended_at=timezone.now()):
                AuditEntry.objects.record(self.aim.author, self.account, self.action, detail, state)
        nudge(self.account)
        return ON_NEWS

    def fail(self, title: str, text: str) -> float:
        # The alert comes first, so that no crash can end it in silence.
        self.alert("failed", title, text)
        return self.end(AimState.FAILED, text)
