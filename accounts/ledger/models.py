from datetime import timedelta
from decimal import Decimal

from django.db import models

from accounts.models import Account
from accounts.models.fields import AmountField
from accounts.models.user import USERNAME_LENGTH
from market.models import SYMBOL_LENGTH


class Entry(models.Model):
    """One amount of money. Only `store` writes these, since it keeps the totals in step."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="entries", db_index=False)
    key = models.TextField()
    time = models.DateTimeField()
    kind = models.CharField(max_length=12)
    amount = AmountField(null=True)  # None for a fee that was not told, or a sale of unknown cost.
    currency = models.TextField()
    symbol = models.CharField(max_length=SYMBOL_LENGTH, blank=True)
    order_id = models.TextField(blank=True)
    trader = models.CharField(max_length=USERNAME_LENGTH, blank=True)
    venue_type = models.TextField(blank=True)
    is_from_fill = models.BooleanField(default=False)
    is_cash = models.BooleanField(default=True)  # It moved a wallet that the ledger is checked on.

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "key"], name="one_entry")]
        indexes = [
            models.Index(fields=["account", *chosen, "time", "id"])
            for chosen in ([], ["symbol"], ["kind"], ["trader"])
        ]


class LedgerState(models.Model):
    """How far an account's ledger has got."""

    account = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="+")
    is_play_money = models.BooleanField()
    day_start = models.TextField(blank=True)  # The one by which its totals were added up.
    lacks = models.TextField(blank=True)
    failure = models.TextField(blank=True)

    # The venue's own ledger. All are empty where it is made from fills.
    read_from = models.DateTimeField(null=True)
    read_until = models.DateTimeField(null=True)
    backfill_to = models.DateTimeField(null=True)

    rests_on_fills = models.BooleanField(default=True)  # Its realised PnL does.
    fills_from = models.DateTimeField(null=True)
    has_old_fills = models.BooleanField(default=False)
    # Ids of stored fills: the first that belongs to this ledger, and the last that is in it.
    first_fill = models.BigIntegerField(default=0)
    last_fill = models.BigIntegerField(default=0)

    # Amounts by currency, as JSON: what the entries say is in the wallet, and what else is.
    expected = models.TextField(default="{}")
    unexplained = models.TextField(default="{}")
    checked_from = models.DateTimeField(null=True)
    checked_at = models.DateTimeField(null=True)


class Gap(models.Model):
    """A span for which the venue no longer lists everything."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="+")
    since = models.DateTimeField()
    until = models.DateTimeField()
    is_in_fills = models.BooleanField()
    symbol = models.CharField(max_length=SYMBOL_LENGTH, blank=True)  # Empty for all.


class DayTotal(models.Model):
    """A day's entries added up, so that a report reads one row for each account and day."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="+", db_index=False)
    day = models.DateField()
    # Each is a list of `totals.Line`, as JSON.
    whole = models.TextField(default="[]")
    by_symbol = models.TextField(default="[]")
    by_trader = models.TextField(default="[]")
    trades = models.TextField(default="[]")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "day"], name="one_day_total")]


class DayOpening(models.Model):
    """The unrealised PnL with which an account began a day."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="+", db_index=False)
    began = models.DateTimeField()
    state = models.TextField()  # An `Opening` as JSON.

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "began"], name="one_opening")]


class SavedInventory(models.Model):
    account = models.ForeignKey(Account, models.CASCADE, related_name="+", db_index=False)
    symbol = models.CharField(max_length=SYMBOL_LENGTH)
    last_fill = models.BigIntegerField()
    state = models.TextField()  # An `Inventory` as JSON.

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "symbol"], name="one_inventory")]


class ClosedTrade(models.Model):
    """A position from flat to flat. Amounts are in `currency`, and positive when received."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="trades", db_index=False)
    symbol = models.CharField(max_length=SYMBOL_LENGTH)
    key = models.TextField()  # Of the fill that closed it.
    is_long = models.BooleanField()
    quantity = AmountField()
    entry_price = AmountField(null=True)
    exit_price = AmountField()
    opened_at = models.DateTimeField(null=True)  # None if before the recorded fills.
    time = models.DateTimeField()  # When it closed.
    opened_by = models.CharField(max_length=USERNAME_LENGTH, blank=True)
    was_liquidated = models.BooleanField(default=False)
    currency = models.TextField()
    realised = AmountField(null=True)
    fill_fees = AmountField(null=True)  # None if some were not told, or were in another currency.
    costs = AmountField(default=0)  # Fees, funding and liquidation charges, as far as known.
    lacks_fees = models.BooleanField(default=False)
    note = models.TextField(blank=True)
    noted_by = models.CharField(max_length=USERNAME_LENGTH, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["account", "symbol", "key"], name="one_closed_trade")
        ]
        indexes = [
            models.Index(fields=["account", *chosen, "time", "id"]) for chosen in ([], ["symbol"])
        ]

    @property
    def result(self) -> Decimal | None:
        return None if self.realised is None else self.realised + self.costs

    @property
    def duration(self) -> timedelta | None:
        return self.time - self.opened_at if self.opened_at else None


class TeamDay(models.Model):
    """When the team's day starts. There is one row at most."""

    hour = models.PositiveSmallIntegerField(default=0)
    zone = models.CharField(max_length=64, default="UTC")


class DayRates(models.Model):
    """The last rates that a source quoted on a day."""

    source = models.CharField(max_length=24)
    day = models.DateField()
    is_play_money = models.BooleanField()
    rates = models.TextField()  # A `Rates` as JSON.

    class Meta:
        constraints = [models.UniqueConstraint(fields=["day", "source"], name="one_day_rates")]


class FixedRate(models.Model):
    """An administrator's rate, for a currency that no venue quotes."""

    currency = models.CharField(max_length=20, unique=True)
    dollars = AmountField()
    set_by = models.CharField(max_length=USERNAME_LENGTH)
    set_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["currency"]


class DailySummary(models.Model):
    """An account whose owner wants each day's PnL sent to its destinations."""

    account = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="+")
    sent_for = models.DateField()
