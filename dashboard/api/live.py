"""Accounts as they stand now, each with the state and age of what is told of it."""

import time
from collections.abc import Sequence
from typing import Any, TypeVar

from accounts.equity.summary import stake_of
from accounts.models import Account
from accounts.stops.cover import known_stops, protection_of
from accounts.stops.held import is_held
from accounts.topics import ASSETS, ORDERS, POSITIONS, ActiveOrders
from dashboard.api import shapes
from dashboard.api.query import Query
from market.hub import hub
from market.loop import on_loop
from market.topics import Snapshot, TopicKind, worst
from market.types import Instrument, Order
from market.venues.stream import Status

T = TypeVar("T")
# One venue that is slow to connect must not hold up the answer for all the others.
WAIT_SECONDS = 0.5


def read(kind: TopicKind[T], accounts: Sequence[Account]) -> list[Snapshot[T]]:
    return on_loop(hub.read_all([kind.of(each.source) for each in accounts], WAIT_SECONDS))


def of_account(account: Account) -> dict[str, Any]:
    return {
        "account": str(account.pk),
        "account_name": account.name,
        "is_play_money": account.venue.is_play_money,
    }


def _live(account: Account, status: Status) -> dict[str, Any]:
    age = max(0, round(time.time() - status.since)) if status.since else None
    if status.is_live:
        age = None if status.polled else 0
    return {**of_account(account), "state": status.state, "age_seconds": age}


def _doubt(snapshot: Snapshot[Any]) -> str | None:
    data, doubts = snapshot.data, [snapshot.status.detail, snapshot.status.caveat]
    if isinstance(data, ActiveOrders):
        doubts += [
            f"{each.description}: not confirmed, and may be live." for each in data.unconfirmed
        ]
    return " ".join(filter(None, doubts)) or None


def live_page(
    rows: list[T],
    accounts: Sequence[Account],
    snapshots: Sequence[Snapshot[Any]],
    following: str | None = None,
) -> shapes.LivePage[T]:
    sources = [
        shapes.Source(
            **_live(account, snapshot.status),
            is_known=snapshot.data is not None,
            is_polled=snapshot.status.polled,
            detail=_doubt(snapshot),
        )
        for account, snapshot in zip(accounts, snapshots, strict=True)
    ]
    is_live = all(each.state == "live" and each.is_known and not each.detail for each in sources)
    return shapes.LivePage(rows, following, is_live, sources)


def accounts(query: Query) -> shapes.Page[shapes.Account]:
    chosen = query.accounts
    parts = zip(*(read(kind, chosen) for kind in (POSITIONS, ORDERS, ASSETS)), strict=True)
    rows = [
        shapes.Account(
            **_live(account, worst(part.status for part in snapshots)),
            id=str(account.pk),
            name=account.name,
            venue=account.venue.name,
            owner=account.owner.username,
            role=access.role.name.lower(),
            mode=account.mode,
        )
        for access, account, snapshots in zip(query.accesses, chosen, parts, strict=True)
    ]
    return shapes.Page(rows, None)


def positions(query: Query) -> shapes.LivePage[shapes.Position]:
    chosen, rows = query.accounts, []
    snapshots = read(POSITIONS, chosen)
    for account, held, active in zip(chosen, snapshots, read(ORDERS, chosen), strict=True):
        stops = known_stops(held, active)
        for holding in (h for h in held.data or () if query.wants(account, h.position.symbol)):
            position, known = holding.position, held.instruments.get(holding.position.symbol)
            cover = None if stops is None else protection_of(position, stops, known)
            row = shapes.Position(
                **_live(account, held.status),
                symbol=position.symbol,
                instrument=known.name if known else None,
                asset=stake_of(holding, held.instruments).asset if known else None,
                leg=position.leg,
                quantity=position.quantity,
                entry_price=position.entry_price,
                mark_price=position.mark_price,
                currency=known.settle if known else None,
                value=holding.value,
                unrealised_pnl=position.unrealised_pnl,
                margin=position.margin,
                margin_mode=position.margin_mode,
                leverage=position.leverage,
                liquidation_price=position.liquidation_price,
                liquidation_distance=holding.liquidation_distance,
                cannot_be_liquidated=holding.cannot_be_liquidated,
                stop_price=cover.stops[0].trigger if cover and cover.stops else None,
                unprotected_quantity=cover.unprotected if cover else None,
            )
            rows.append(row)
    return live_page(rows, chosen, snapshots)


def order_row(
    account: Account, status: Status, order: Order, known: Instrument | None, placed_by: str
) -> shapes.Order:
    return shapes.Order(
        **_live(account, status),
        id=order.id,
        symbol=order.symbol,
        instrument=known.name if known else None,
        side=order.side,
        type=order.type,
        status=order.status,
        price=order.price,
        trigger=order.trigger,
        trail_percent=order.trail_percent,
        quantity=order.quantity,
        is_whole_position=order.is_whole_position,
        filled=order.filled,
        average_price=order.average_price,
        closing=order.closing,
        is_held_by_deskwatch=is_held(order),
        placed_by=placed_by or None,
        time=order.created_at,
    )


def active_orders(query: Query) -> shapes.LivePage[shapes.Order]:
    snapshots = read(ORDERS, query.accounts)
    rows = [
        order_row(account, s.status, row.order, s.instruments.get(row.order.symbol), row.placed_by)
        for account, s in zip(query.accounts, snapshots, strict=True)
        for row in (s.data.rows if s.data else ())
        if query.includes(row.order.created_at) and query.wants(account, row.order.symbol)
    ]
    return live_page(rows, query.accounts, snapshots)


def balances(query: Query) -> shapes.LivePage[shapes.Balance]:
    snapshots = read(ASSETS, query.accounts)
    rows = [
        shapes.Balance(
            **_live(account, snapshot.status),
            currency=asset.balance.currency,
            total=asset.balance.total,
            available=asset.balance.available,
            unrealised_pnl=asset.unrealised_pnl,
            equity=asset.equity,
        )
        for account, snapshot in zip(query.accounts, snapshots, strict=True)
        for asset in snapshot.data or ()
    ]
    return live_page(rows, query.accounts, snapshots)
