"""Finds the order behind an entry, and the person behind the order."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta

from accounts.models import FillRecord, Intent, OrderRecord
from market.types import OrderKey
from market.venues.ledger import EntryKind, LedgerEntry

# A venue books a fill's money within this time of the fill.
SAME_MOMENT = timedelta(seconds=2)
_OF_A_FILL = (EntryKind.REALISED, EntryKind.FEE, EntryKind.PURCHASE)


def order_ids(account_id: int, entries: Sequence[LedgerEntry]) -> dict[str, str]:
    """By entry id, for those that name only a fill, or only a symbol and a time."""
    lacking = [e for e in entries if e.symbol and not e.order_id and e.kind in _OF_A_FILL]
    if not lacking:
        return {}
    times = [entry.time for entry in lacking]
    span = (min(times) - SAME_MOMENT, max(times) + SAME_MOMENT)
    fills = FillRecord.objects.filter(account=account_id, time__range=span).order_by("time")
    by_id, by_symbol = {}, defaultdict[str, list[tuple[datetime, str]]](list)
    for symbol, fill_id, time, order_id in fills.values_list(
        "symbol", "fill_id", "time", "order_id"
    ):
        by_id[symbol, fill_id] = order_id
        by_symbol[symbol].append((time, order_id))

    def nearest(entry: LedgerEntry) -> str:
        listed = by_symbol[entry.symbol]
        place = bisect_left(listed, entry.time, key=lambda fill: fill[0])
        around = [
            (abs(t - entry.time), order) for t, order in listed[max(place - 1, 0) : place + 1]
        ]
        distance, order_id = min(around, default=(SAME_MOMENT, ""))
        return order_id if distance < SAME_MOMENT else ""

    return {
        e.id: by_id.get((e.symbol, e.fill_id), "") if e.fill_id else nearest(e) for e in lacking
    }


def placed_by(account_id: int, order_ids: Collection[str]) -> dict[OrderKey, str]:
    """A submit knows its order's id before the order is recorded, but is kept for less long."""
    if not any(order_ids):
        return {}
    wanted = {"account": account_id, "order_id__in": set(filter(None, order_ids))}
    intents = Intent.objects.filter(**wanted, is_amendment=False)
    orders = OrderRecord.objects.filter(**wanted).exclude(placed_by="")
    return {
        OrderKey(symbol, order_id): name
        for rows, who in ((intents, "user__username"), (orders, "placed_by"))
        for symbol, order_id, name in rows.values_list("symbol", "order_id", who)
    }
