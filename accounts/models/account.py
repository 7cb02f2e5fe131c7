from decimal import Decimal

from django.db import models

from accounts.models.fields import AmountField, SealedField
from accounts.models.user import User
from market.models import Venue

DEFAULT_MAX_DISTANCE_PERCENT = Decimal(10)


class Role(models.IntegerChoices):
    VIEWER = 1
    TRADER = 2
    OWNER = 3


SHARED_ROLES = [(role.value, role.label) for role in (Role.VIEWER, Role.TRADER)]


class Mode(models.TextChoices):
    ACTIVE = "active", "Active"
    REDUCE_ONLY = "reduce_only", "Reduce-only"
    HALTED = "halted", "Halted"
    MONITOR_ONLY = "monitor_only", "Monitor-only"


class Account(models.Model):
    """One person's keys to one venue."""

    owner = models.ForeignKey(User, models.PROTECT, related_name="accounts")
    venue = models.ForeignKey(Venue, models.PROTECT, related_name="accounts")
    name = models.CharField(max_length=60)
    created_at = models.DateTimeField(auto_now_add=True)

    sealed_credentials = SealedField(blank=True)
    credential_names = models.JSONField(default=list)
    key_hint = models.CharField(max_length=4, blank=True)
    key_revision = models.PositiveIntegerField(default=0)
    key_report = models.JSONField(default=dict, blank=True)  # Read it through `KeyReport`.
    # Keys go only to the addresses that their owner agreed to.
    confirmed_endpoint = models.TextField()
    is_paused = models.BooleanField(default=False)

    team_role = models.PositiveSmallIntegerField(choices=SHARED_ROLES, null=True, blank=True)
    mode = models.CharField(max_length=16, choices=Mode, default=Mode.ACTIVE)
    limits_currency = models.CharField(
        max_length=20, blank=True, default=""
    )  # Empty: its main one.
    # Whether the next two are in each instrument's quote currency instead.
    values_in_quote = models.BooleanField(default=True)
    max_order_value = AmountField(null=True, blank=True)
    max_position_value = AmountField(null=True, blank=True)
    max_distance_percent = AmountField(null=True, blank=True, default=DEFAULT_MAX_DISTANCE_PERCENT)
    max_orders_per_minute = models.PositiveIntegerField(null=True, blank=True)
    max_daily_loss = AmountField(null=True, blank=True)
    max_exposure = AmountField(null=True, blank=True)
    max_leverage = AmountField(null=True, blank=True)
    requires_stop = models.BooleanField(default=False)

    # Orders and fills up to this time have been fetched from the venue.
    searched_until = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["owner", "name"], name="one_account_name")]

    def __str__(self) -> str:
        return self.name

    @property
    def source(self) -> str:
        return f"a{self.pk}"

    @property
    def market_source(self) -> str:
        return self.venue.source if self.venue.has_public_data else self.source

    @property
    def awaits_confirmation(self) -> bool:
        return self.confirmed_endpoint != self.venue.endpoint

    @property
    def idle_reason(self) -> str:
        """Why the keys may not be used now; empty if they may."""
        if self.awaits_confirmation:
            return "Paused: the venue's address changed, and the owner has yet to confirm it."
        if not self.sealed_credentials:
            return "This account has no keys. Its owner can enter them in its settings."
        return "Paused by its owner." if self.is_paused else ""


class Share(models.Model):
    account = models.ForeignKey(Account, models.CASCADE, related_name="shares")
    user = models.ForeignKey(User, models.CASCADE, related_name="shares")
    role = models.PositiveSmallIntegerField(choices=SHARED_ROLES)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "user"], name="one_share")]


class TraderLimits(models.Model):
    """Bind one person as well as the account's own limits do, and are in the same currency."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="trader_limits")
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    max_order_value = AmountField(null=True, blank=True)
    max_position_value = AmountField(null=True, blank=True)
    max_exposure = AmountField(null=True, blank=True)
    max_leverage = AmountField(null=True, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "user"], name="one_trader_limit")]
