from django.db import models
from django.utils import timezone

from accounts.models.account import Account
from accounts.models.user import User
from market.models import SYMBOL_LENGTH


class AimKind(models.TextChoices):
    FLATTEN = "flatten"
    PROTECT = "protect"  # Keep one stop or target the size of its position.
    HOLD = "hold"  # Watch a trigger that the venue cannot hold.


class AimState(models.TextChoices):
    ACTIVE = "active"
    DONE = "done"
    CANCELLED = "cancelled"
    FAILED = "failed"


class AimQuerySet(models.QuerySet["Aim"]):
    def active(self, kind: AimKind | None = None) -> "AimQuerySet":
        aims = self.filter(state=AimState.ACTIVE)
        return aims.filter(kind=kind) if kind else aims


class Aim(models.Model):
    """A result, such as "flat", that outlives its request and is pursued by ordinary orders."""

    token = models.CharField(max_length=64, unique=True)
    account = models.ForeignKey(Account, models.CASCADE, related_name="aims", db_index=False)
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=8, choices=AimKind)
    state = models.CharField(max_length=10, choices=AimState, default=AimState.ACTIVE)
    symbol = models.CharField(max_length=SYMBOL_LENGTH, blank=True)
    # People write the terms and the pursuit writes the progress, so neither undoes the other.
    terms = models.JSONField(default=dict)
    progress = models.JSONField(default=dict)
    is_withdrawn = models.BooleanField(default=False)  # It ends once it has cleared up.
    detail = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    pursued_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)

    objects = AimQuerySet.as_manager()

    class Meta:
        ordering = ["id"]
        indexes = [models.Index(fields=["account", "state"])]

    @property
    def is_active(self) -> bool:
        return self.state == AimState.ACTIVE
