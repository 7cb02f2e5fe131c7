"""The account worker's side of the database. Every write here is safe to repeat."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from django.utils import timezone
from msgspec import structs

from accounts import locks
from accounts.ledger.coverage import note_search
from accounts.models import (
    Account,
    Aim,
    AimKind,
    FillRecord,
    Intent,
    NoticeRecord,
    OrderRecord,
    Outcome,
)
from accounts.notices import storable, store_notice, warn
from accounts.stops.held import PREFIX, held_records
from accounts.topics import NoticeRow, Notices, OrderRow, Unconfirmed
from accounts.worker.settlement import match_intents, settle_unknown, unseen_intents
from market.follower import Finding, Searched
from market.redact import redact
from market.state.by_order import ByOrder
from market.state.orders import merge_order
from market.types import Fill, Notice, NoticeKind, Order, OrderStatus

HISTORY_ROWS = 50
NOTICE_ROWS = 30
ACTIVE_STATUSES = [status for status in OrderStatus if status.is_active]
_ORDER_COLUMNS = [
    field.name
    for field in OrderRecord._meta.fields
    if field.name not in ("id", "account", "order_id", "symbol", "time")
]


@dataclass(frozen=True)
class Recalled:
    orders: list[OrderRow]
    fills: list[Fill]
    searched_until: datetime | None


@dataclass(frozen=True)
class Standing:
    """What the database knows that the venue does not."""

    placed_by: ByOrder[str]
    unconfirmed: tuple[Unconfirmed, ...]
    awaited_symbols: set[str]  # Of submits that the venue has yet to report.
    is_awaiting_news: bool
    notices: Notices
    held: tuple[OrderRow, ...] = ()
    is_flattening: bool = False


def recall(account_id: int) -> Recalled:
    orders = OrderRecord.objects.filter(account=account_id).exclude(order_id__startswith=PREFIX)
    latest = orders.order_by("-time", "-id")[:HISTORY_ROWS]
    records = [*reversed(latest), *orders.filter(status__in=ACTIVE_STATUSES)]
    searched_until = Account.objects.get(pk=account_id).searched_until
    fills = FillRecord.objects.filter(account=account_id).order_by("-time", "-id")[:HISTORY_ROWS]
    rows = [OrderRow(record.order, record.placed_by) for record in records]
    return Recalled(rows, [record.fill for record in reversed(fills)], searched_until)


def write(account_id: int, findings: Sequence[Finding], seen_at: datetime) -> Standing:
    """Store what was found, settle what it settles, and read back where things stand."""
    placed_by = ByOrder[str]()
    # Usually there are none. One stored after this is younger than the findings, and will nudge.
    has_intents = unseen_intents(account_id).exists()
    if findings or has_intents:
        with locks.for_records(account_id):
            _store_orders(account_id, [f for f in findings if isinstance(f, Order)])
            _store_fills(account_id, [f for f in findings if isinstance(f, Fill)])
            for notice in (f for f in findings if isinstance(f, Notice)):
                store_notice(account_id, notice, is_from_venue=True)
            placed_by = match_intents(account_id, seen_at) if has_intents else placed_by
            for searched in (f for f in findings if isinstance(f, Searched)):
                _note_search(account_id, searched)
    awaited = unseen_intents(account_id).exclude(outcome=Outcome.NOT_FOUND) if has_intents else ()
    return _standing(account_id, placed_by, list(awaited))


def _store_orders(account_id: int, reports: Sequence[Order]) -> None:
    if not reports:
        return
    latest = {order.key: order for order in reports}
    ids = {order.id for order in reports}
    held = {r.key: r for r in OrderRecord.objects.filter(account=account_id, order_id__in=ids)}
    records = []
    for report in latest.values():
        record = held.get(report.key)
        order = merge_order(record.order if record else None, report, is_current=True)
        values = structs.asdict(order) | {
            "order_id": order.id,
            "time": order.created_at or timezone.now(),
            "margin_mode": order.margin_mode or "",
            "trigger_source": order.trigger_source or "",
            "client_id": storable(redact(order.client_id)),
            "note": storable(redact(order.note)),
            "placed_by": record.placed_by if record else "",
        }
        del values["id"], values["created_at"]
        records.append(OrderRecord(account_id=account_id, **values))
    OrderRecord.objects.bulk_create(
        records,
        update_conflicts=True,
        unique_fields=["account", "order_id", "symbol"],
        update_fields=_ORDER_COLUMNS,
    )


def _store_fills(account_id: int, fills: Sequence[Fill]) -> None:
    records = []
    for fill in fills:
        values = structs.asdict(fill)
        records.append(FillRecord(account_id=account_id, fill_id=values.pop("id"), **values))
    FillRecord.objects.bulk_create(records, ignore_conflicts=True)


def _note_search(account_id: int, searched: Searched) -> None:
    note_search(account_id, searched)
    Account.objects.filter(pk=account_id).update(searched_until=searched.until)
    settle_unknown(account_id, searched)
    if searched.follows_outage and not searched.is_complete:
        lost = "Fills may be missing."
        if searched.has_every_fill:
            lost = "Every fill was found, but orders that never filled may be missing."
        warn(
            account_id,
            f"gap-{searched.until:%Y%m%d%H}",
            "History may have a gap",
            "The venue's lists do not reach back over all of the time that this account was "
            f"disconnected. {lost} Positions, balances and active orders are not affected.",
        )


def _standing(account_id: int, placed_by: ByOrder[str], awaited: Sequence[Intent]) -> Standing:
    unconfirmed = tuple(
        Unconfirmed(i.pk, i.description, i.user.username, i.created_at, i.needs_a_person)
        for i in awaited
        if i.outcome == Outcome.UNKNOWN and not i.is_sending
    )
    notices = NoticeRecord.objects.filter(account=account_id)
    rows = tuple(
        NoticeRow(n.pk, NoticeKind(n.kind), n.title, n.text, n.symbol, n.time, n.acknowledged_by)
        for n in notices.order_by("-time", "-id")[:NOTICE_ROWS]
    )
    unacknowledged = sum(not row.acknowledged_by for row in rows)
    if len(rows) == NOTICE_ROWS:
        unacknowledged = notices.filter(acknowledged_by="").count()
    kinds = set(Aim.objects.active().filter(account=account_id).values_list("kind", flat=True))
    held = held_records(account_id) if AimKind.HOLD in kinds else ()
    return Standing(
        placed_by,
        unconfirmed,
        {intent.symbol for intent in awaited},
        any(not intent.needs_a_person for intent in awaited),
        Notices(rows, unacknowledged),
        tuple(OrderRow(record.order, record.placed_by) for record in held),
        AimKind.FLATTEN in kinds,
    )
