"""Writes entries, with the totals that rest on them. Every write here is safe to repeat."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from operator import attrgetter

from django.db.models import Max

from accounts import locks
from accounts.ledger import models, totals, traders, wallets
from accounts.ledger.days import ONE_DAY, DayStart
from accounts.ledger.models import Entry, LedgerState
from accounts.models import FillRecord
from accounts.notices import storable
from market.models import SYMBOL_LENGTH, Venue
from market.redact import redact
from market.types import OrderKey, coin_of
from market.venues.ledger import LedgerEntry

# Keeps each write short, since on SQLite an order waits for it.
ROWS_PER_WRITE = 400

_contents = attrgetter("time", "kind", "amount", "currency", "symbol", "order_id", "trader")


def state_of(account_id: int) -> LedgerState:
    """A venue that has gone from play money to real, or back, starts a new ledger."""
    is_play_money = Venue.objects.get(accounts=account_id).is_play_money
    with locks.for_records(account_id):
        defaults = {"is_play_money": is_play_money}
        state, _ = LedgerState.objects.get_or_create(account_id=account_id, defaults=defaults)
        if state.is_play_money != is_play_money:
            forget_ledger(account_id)
            last = FillRecord.objects.filter(account=account_id).aggregate(last=Max("id"))["last"]
            state = LedgerState.objects.create(
                account_id=account_id, last_fill=last or 0, first_fill=(last or 0) + 1, **defaults
            )
    return state


def forget_ledger(account_id: int) -> None:
    for model in (
        models.Entry,
        models.LedgerState,
        models.Gap,
        models.DayTotal,
        models.DayOpening,
        models.SavedInventory,
        models.ClosedTrade,
    ):
        model.objects.filter(account=account_id).delete()


@contextmanager
def writing(account_id: int) -> Iterator[LedgerState]:
    """One writer at a time, even while an account passes from one worker to another."""
    with locks.for_records(account_id):
        yield LedgerState.objects.select_for_update().get(account=account_id)


def _change(state: LedgerState, start: DayStart, new: list[Entry], old: list[Entry]) -> None:
    if old:
        Entry.objects.filter(pk__in=[entry.pk for entry in old]).delete()
    if new or old:
        Entry.objects.bulk_create(new)
        changes = [*((-1, entry) for entry in old), *((1, entry) for entry in new)]
        totals.adjust(state.account_id, start, changes)
        wallets.expect(state, changes)


def save(account_id: int, start: DayStart, entries: Sequence[Entry]) -> list[Entry]:
    """Give those that were new, or that differed from what was stored under their key."""
    distinct, saved = list({entry.key: entry for entry in entries}.values()), []
    for first in range(0, len(distinct), ROWS_PER_WRITE):
        batch, new, old = distinct[first : first + ROWS_PER_WRITE], [], []
        names = traders.placed_by(account_id, [entry.order_id for entry in batch])
        with writing(account_id) as state:
            stored = Entry.objects.filter(account=account_id, key__in=[e.key for e in batch])
            held = {entry.key: entry for entry in stored}
            for entry in batch:
                before = held.get(entry.key)
                entry.trader = names.get(OrderKey(entry.symbol, entry.order_id), entry.trader)
                if before:  # Its order may have passed its retention since.
                    entry.trader = entry.trader or before.trader
                    entry.order_id = entry.order_id or before.order_id
                    if _contents(before) == _contents(entry):
                        continue
                    old.append(before)
                entry.pk, entry.account_id = None, account_id
                new.append(entry)
            _change(state, start, new, old)
        saved += new
    return saved


def remove(account_id: int, start: DayStart, ids: Sequence[int]) -> None:
    for first in range(0, len(ids), ROWS_PER_WRITE):
        with writing(account_id) as state:
            doomed = Entry.objects.filter(pk__in=ids[first : first + ROWS_PER_WRITE])
            _change(state, start, [], list(doomed))


def save_reported(account_id: int, start: DayStart, reported: Sequence[LedgerEntry]) -> list[Entry]:
    """What the venue's own ledger gave."""
    for summary in (entry for entry in reported if entry.sums_day):
        parts = Entry.objects.filter(
            account=account_id,
            symbol=summary.symbol,
            kind=summary.kind,
            time__gt=summary.time,
            time__lt=summary.time + ONE_DAY,
        )
        remove(account_id, start, list(parts.values_list("pk", flat=True)))
    orders = traders.order_ids(account_id, reported)
    entries = [
        Entry(
            key=storable(entry.id),
            time=entry.time,
            kind=entry.kind,
            amount=entry.amount,
            currency=storable(coin_of(entry.currency)),
            symbol=storable(entry.symbol)[:SYMBOL_LENGTH],
            order_id=storable(entry.order_id or orders.get(entry.id, "")),
            venue_type=storable(redact(entry.venue_type)),
            is_cash=coin_of(entry.currency) == entry.currency,
        )
        for entry in reported
    ]
    return save(account_id, start, entries)


def name_traders(account_id: int, start: DayStart, since: datetime) -> None:
    """A fill can be stored before its order is known to be somebody's."""
    unnamed = Entry.objects.filter(account=account_id, trader="", time__gte=since)
    entries = list(unnamed.exclude(order_id="").order_by("-time")[:ROWS_PER_WRITE])
    names = traders.placed_by(account_id, [entry.order_id for entry in entries])
    save(account_id, start, [e for e in entries if OrderKey(e.symbol, e.order_id) in names])
