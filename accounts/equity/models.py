from django.db import models

from accounts.models import Account


class EquitySnapshot(models.Model):
    account = models.ForeignKey(Account, models.CASCADE, related_name="+", db_index=False)
    time = models.DateTimeField()
    # The same for snapshots with no outage between them, so thinning neither hides nor makes a gap.
    run_began = models.DateTimeField()
    figures = models.TextField()  # A `Figures` as JSON.

    class Meta:
        indexes = [models.Index(fields=["account", "time"])]


class SavedTally(models.Model):
    """Where the count of an account's PnL carries on from after a restart."""

    account = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="+")
    state = models.TextField()  # A `Tally` as JSON.
    is_play_money = models.BooleanField()
