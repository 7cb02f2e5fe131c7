from datetime import datetime, timedelta

from django.db import models
from django.utils import timezone

from accounts.models.account import Account
from accounts.models.aim import Aim
from accounts.models.audit import AuditEntry
from accounts.models.fields import AmountField
from accounts.models.user import User
from market.models import SYMBOL_LENGTH

# Without an answer after this long, an order is shown as unknown.
SENDING_TIME = timedelta(seconds=15)
# After this long, sending is given up: nothing of the order can leave later.
LONGEST_SEND = timedelta(seconds=45)


class Outcome(models.TextChoices):
    DENIED = "denied"  # By us, or certainly never sent.
    REJECTED = "rejected"  # By the venue.
    ACCEPTED = "accepted"
    UNKNOWN = "unknown"
    NOT_FOUND = "not_found"  # Was unknown; a full search of the venue's lists found nothing.


class Intent(models.Model):
    """One submit. It is stored as unknown before sending, so a crash needs no recovery step."""

    token = models.CharField(max_length=80, unique=True)
    client_id = models.CharField(max_length=32, unique=True)
    account = models.ForeignKey(Account, models.CASCADE, related_name="intents")
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    aim = models.ForeignKey(Aim, models.SET_NULL, null=True, related_name="steps")
    created_at = models.DateTimeField(default=timezone.now)

    symbol = models.CharField(max_length=SYMBOL_LENGTH)
    side = models.CharField(max_length=4)
    type = models.CharField(max_length=12, blank=True, default="")  # Empty in older records.
    price = AmountField(null=True)
    quantity = AmountField()
    closing = models.BooleanField()
    trigger = AmountField(null=True)
    trail_percent = AmountField(null=True)
    stop_loss = AmountField(null=True)
    terms = models.JSONField(default=dict)  # Those that an order in its place has to keep.
    description = models.TextField()
    is_amendment = models.BooleanField(default=False)

    outcome = models.CharField(max_length=12, choices=Outcome)
    detail = models.TextField(blank=True)
    order_id = models.TextField(blank=True)
    answered_at = models.DateTimeField(null=True)
    # When the account worker's state began to include this order, by the worker's clock.
    seen_at = models.DateTimeField(null=True)
    # The venue's lists could not rule it out, so only finding it or a person can settle it.
    needs_a_person = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["account", "created_at"]),
            models.Index(fields=["account", "order_id"]),
            models.Index(fields=["account", "outcome", "seen_at"]),
        ]

    @property
    def is_conditional(self) -> bool:
        return bool(self.trigger or self.trail_percent)

    @property
    def is_sending(self) -> bool:
        is_unanswered = self.outcome == Outcome.UNKNOWN and self.answered_at is None
        return is_unanswered and timezone.now() - self.created_at < SENDING_TIME

    @property
    def last_sent_by(self) -> datetime:
        return self.answered_at or self.created_at + LONGEST_SEND

    def audit(self, outcome: str = "") -> None:
        action = "amend order" if self.is_amendment else "place order"
        order = f"Order {self.order_id}." if self.order_id else ""
        detail = " ".join(filter(None, [f"{self.description}.", order, self.detail]))
        AuditEntry.objects.record(self.user, self.account, action, detail, outcome or self.outcome)
