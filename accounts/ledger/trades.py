"""Stores closed trades, with the costs that the ledger has for their time."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

from django.db.models import Q

from accounts.ledger import totals, traders
from accounts.ledger.days import DayStart
from accounts.ledger.inventory import Trip, rounded
from accounts.ledger.models import ClosedTrade, Entry
from accounts.ledger.store import ROWS_PER_WRITE, writing
from accounts.models import OrderRecord
from market.types import Fill, Instrument, OrderKey
from market.venues.ledger import EntryKind

_COSTS = (EntryKind.FUNDING, EntryKind.LIQUIDATION, EntryKind.FEE)
_FIGURES = [
    field.name
    for field in ClosedTrade._meta.fields
    if field.name not in ("id", "account", "symbol", "key", "note", "noted_by")
]


def fill_key(fill: Fill) -> str:
    return f"{fill.order_id}:{fill.id}"


def save(
    account_id: int,
    start: DayStart,
    instrument: Instrument,
    ended: Sequence[tuple[Trip, Fill]],
    replacing_from: datetime | None,
) -> None:
    """Each trip comes with the fill that ended it."""
    symbol, keys = instrument.symbol, {fill_key(fill) for _, fill in ended}
    for first in range(0, len(ended), ROWS_PER_WRITE):
        batch = ended[first : first + ROWS_PER_WRITE]
        names = traders.placed_by(account_id, [trip.order_id for trip, _ in batch])
        trades = [_record(account_id, instrument, trip, fill, names) for trip, fill in batch]
        # Some venues tell of a liquidation only on its order.
        orders = OrderRecord.objects.filter(account=account_id, symbol=symbol, is_liquidation=True)
        closers = [fill.order_id for _, fill in batch]
        forced = set(orders.filter(order_id__in=closers).values_list("order_id", flat=True))
        for trade, order_id in zip(trades, closers, strict=True):
            trade.was_liquidated |= order_id in forced
        _add_costs(account_id, symbol, trades)
        with writing(account_id):
            ClosedTrade.objects.bulk_create(
                trades,
                update_conflicts=True,
                unique_fields=["account", "symbol", "key"],
                update_fields=_FIGURES,
            )
            totals.count_trades(account_id, start, {start.day_of(t.time) for t in trades})
    if replacing_from:
        later = ClosedTrade.objects.filter(account=account_id, symbol=symbol)
        for trade in later.filter(time__gte=replacing_from, note=""):
            if trade.key not in keys:
                with writing(account_id):
                    trade.delete()
                    totals.count_trades(account_id, start, [start.day_of(trade.time)])


def _record(
    account_id: int, instrument: Instrument, trip: Trip, fill: Fill, names: dict[OrderKey, str]
) -> ClosedTrade:
    return ClosedTrade(
        account_id=account_id,
        symbol=instrument.symbol,
        key=fill_key(fill),
        is_long=trip.is_long,
        quantity=trip.closed,
        entry_price=trip.entry_price and rounded(trip.entry_price),
        exit_price=rounded(trip.exit_price),
        opened_at=trip.opened_at,
        time=fill.time,
        opened_by=names.get(OrderKey(instrument.symbol, trip.order_id), ""),
        was_liquidated=trip.was_liquidated,
        currency=instrument.settle,
        realised=trip.realised,
        fill_fees=trip.fees and rounded(trip.fees),
    )


def _add_costs(account_id: int, symbol: str, trades: Sequence[ClosedTrade]) -> None:
    """Fees come from the fills, or from the ledger where the fills do not tell them."""
    needs_fees = any(trade.fill_fees is None for trade in trades)
    since = min(trade.opened_at or trade.time for trade in trades)
    until = max(trade.time for trade in trades) + traders.SAME_MOMENT
    found = Entry.objects.filter(
        account=account_id,
        symbol=symbol,
        time__range=(since, until),
        kind__in=_COSTS if needs_fees else _COSTS[:2],
    )
    entries = list(found.order_by("time"))
    times = [entry.time for entry in entries]
    for trade in trades:
        slack = traders.SAME_MOMENT * trade.was_liquidated
        first = bisect_left(times, trade.opened_at or trade.time)
        during = entries[first : bisect_right(times, trade.time + slack)]
        fees = [entry for entry in during if entry.kind == EntryKind.FEE]
        counted = [
            entry.amount
            for entry in during
            if entry.amount and entry.currency == trade.currency
            if entry.kind != EntryKind.FEE or trade.fill_fees is None
            if entry.kind != EntryKind.LIQUIDATION or trade.was_liquidated
        ]
        trade.costs = sum(counted, trade.fill_fees or Decimal(0))
        are_told = fees and all(e.amount is not None and e.currency == trade.currency for e in fees)
        trade.lacks_fees = not trade.opened_at or (trade.fill_fees is None and not are_told)


def take_costs(account_id: int, start: DayStart, entries: Iterable[Entry]) -> None:
    """The ledger may bring a trade's funding after the fills have closed it."""
    times = defaultdict(list)
    for entry in entries:
        if entry.symbol and entry.kind in _COSTS:
            times[entry.symbol].append(entry.time)
    for symbol, moments in times.items():
        touched = ClosedTrade.objects.filter(
            Q(opened_at__lte=max(moments)) | Q(opened_at=None),
            account=account_id,
            symbol=symbol,
            time__gte=min(moments) - traders.SAME_MOMENT,
        )
        if not (trades := list(touched)):
            continue
        before = [(trade.costs, trade.lacks_fees) for trade in trades]
        _add_costs(account_id, symbol, trades)
        changed = [
            t for t, old in zip(trades, before, strict=True) if (t.costs, t.lacks_fees) != old
        ]
        with writing(account_id):
            for trade in changed:
                trade.save(update_fields=["costs", "lacks_fees"])
            totals.count_trades(account_id, start, {start.day_of(t.time) for t in changed})
