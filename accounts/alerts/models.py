from django.db import models
from django.utils import timezone

from accounts.models import Account
from accounts.models.fields import AmountField, SealedField
from market.models import SYMBOL_LENGTH


class Direction(models.TextChoices):
    UP = "up", "Rises to"
    DOWN = "down", "Falls to"


class Rule(models.Model):
    """Its kind decides which of the settings apply, and what the threshold measures."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="alert_rules")
    kind = models.CharField(max_length=20)
    symbol = models.CharField(max_length=SYMBOL_LENGTH, blank=True)
    instrument_name = models.TextField(blank=True)
    direction = models.CharField(max_length=4, choices=Direction, blank=True)
    threshold = AmountField(null=True, blank=True)
    currency = models.TextField(blank=True)
    note = models.CharField(max_length=100, blank=True)
    is_on = models.BooleanField(default=True)

    # People's changes count editions and workers' count steps. A worker writes only to the pair
    # that it read, so two that overlap in a handover cannot both fire.
    edition = models.PositiveIntegerField(default=0)
    step = models.PositiveBigIntegerField(default=0)
    since = models.DateTimeField(default=timezone.now)
    tripped = models.JSONField(default=list)  # Subjects that have fired and not yet re-armed.
    last_record = models.BigIntegerField(default=0)  # The newest fill or notice dealt with.
    recent_firings = models.JSONField(default=list)  # Unix times, oldest first.

    is_ahead_of_database = False  # A worker's copy has moved on, and could not be stored.

    class Meta:
        ordering = ["id"]


class Watch(models.Model):
    """When a worker last watched the account."""

    account = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="+")
    seen_at = models.DateTimeField(default=timezone.now)


class Destination(models.Model):
    name = models.CharField(max_length=60, unique=True)
    service = models.CharField(max_length=40)
    sealed_url = SealedField()
    accounts = models.ManyToManyField(Account, related_name="destinations")

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name


class Progress(models.TextChoices):
    WAITING = "waiting"
    SENT = "sent"
    FAILED = "failed"


class Delivery(models.Model):
    """One message for one destination. A test has no account."""

    destination = models.ForeignKey(Destination, models.CASCADE, related_name="deliveries")
    account = models.ForeignKey(Account, models.CASCADE, null=True, related_name="deliveries")
    title = models.TextField()
    body = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)
    progress = models.CharField(max_length=8, choices=Progress, default=Progress.WAITING)
    attempts = models.PositiveSmallIntegerField(default=0)
    due_at = models.DateTimeField(default=timezone.now)
    problem = models.TextField(blank=True)

    class Meta:
        ordering = ["-id"]
        indexes = [models.Index(fields=["progress", "due_at"])]
