"""Runs ledgers at a test's pace, and writes ones with no venue behind them."""

from datetime import timedelta
from decimal import Decimal
from itertools import count

from django.utils import timezone

from accounts.ledger import follower, keeper, store
from accounts.ledger.days import day_start
from accounts.ledger.models import Entry, LedgerState
from accounts.models import Account
from tests.equity import hurry_recorder

_keys = count()


def hurry_ledger(monkeypatch):
    hurry_recorder(monkeypatch)
    paces = {"GATHER_SECONDS": 0.02, "IDLE_SECONDS": 0.3, "QUIET_SECONDS": 0.2}
    paces |= {"SHORTEST_SPACING": 0.1, "LONGEST_SPACING": 0.3}
    for module in (follower, keeper):
        for name in paces.keys() & vars(module).keys():
            monkeypatch.setattr(module, name, paces[name])


def open_ledger(account, days=400):
    """As if the venue's own had been read that far back."""
    now = timezone.now()
    store.state_of(account.pk)
    LedgerState.objects.filter(account=account).update(
        day_start=str(day_start()),
        read_from=now - timedelta(days=days),
        read_until=now,
        rests_on_fills=False,
    )
    Account.objects.filter(pk=account.pk).update(searched_until=now)
    return account


def book(account, time, kind, amount, currency="USD", **fields):
    amount = None if amount is None else Decimal(amount)
    entry = Entry(
        key=str(next(_keys)), time=time, kind=kind, amount=amount, currency=currency, **fields
    )
    store.save(account.pk, day_start(), [entry])
