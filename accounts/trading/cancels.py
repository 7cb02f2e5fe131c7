"""Cancelling, which passes in every mode but monitor-only."""

import asyncio
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial

from django.db import DatabaseError

from accounts.access import Access
from accounts.connections import ask_venue
from accounts.models import Account, Outcome
from accounts.stops import held
from accounts.stops.cover import awaits_trigger, is_kept_for, may_protect
from accounts.stops.protecting import withdraw
from accounts.topics import EXPOSURE, ORDERS, nudge
from accounts.trading.actions import audit, refusal_now
from accounts.trading.current import Current, current_orders, current_positions
from accounts.trading.results import Result
from market.decimals import plain
from market.hub import hub
from market.loop import on_loop
from market.models import Listing
from market.state.by_order import AmbiguousOrder, ByOrder, OrderName
from market.types import Instrument, Order, OrderKey, OrderType
from market.venues.base import Adapter, Feature
from market.venues.errors import Rejected, Unreachable, VenueError

# A venue takes a cancel-all at once, but may need a moment to carry it out.
CANCEL_ALL_SECONDS = 1.0
CLEARING_SECONDS = 1.5
LOOK_SECONDS = 0.02
GONE = "No longer open: cancelled, unless it filled first."


def describe_order(order: Order, instrument: Instrument | None) -> str:
    name = instrument.name if instrument else order.symbol
    size = "all" if order.is_whole_position else plain(order.quantity)
    terms = [f"at {'market' if order.price is None else plain(order.price)}"]
    if order.trail_percent:
        terms.append(f"trailing by {plain(order.trail_percent)}%")
    elif order.trigger:
        word = "target" if order.type is OrderType.TAKE_PROFIT else "stop"
        terms.append(f"{word} {plain(order.trigger)}")
    return f"{order.side} {size} {name} {', '.join(terms)} (order {order.id})"


def known_orders(account: Account, names: Sequence[OrderName]) -> ByOrder[Order]:
    """Those with these ids on any symbol, so that looking up a shared bare id is refused."""
    known = ByOrder[Order]()
    records = account.orders.filter(order_id__in={_id_of(name) for name in names})
    known.update((record.key, record.order) for record in records)
    # The screen shows an order a moment before it is stored.
    if not all(known.has_id(n) if isinstance(n, str) else n in known for n in names):
        known.update((order.key, order) for order in current_orders(account).rows)
    return known


def _id_of(name: OrderName) -> str:
    return name if isinstance(name, str) else name.id


def cancel_by_id(access: Access, order_ids: Sequence[OrderName]) -> list[Result]:
    """One result for each key or bare id, in order."""
    known = known_orders(access.account, order_ids)
    found: dict[OrderName, Order] = {}
    results: dict[OrderName, Result] = {}
    for name in order_ids:
        try:
            found[name] = known[name]
        except LookupError as error:
            is_shared = isinstance(error, AmbiguousOrder)
            reason = str(error) if is_shared else "This account has no such order."
            results[name] = Result(f"Cancel order {_id_of(name)}", Outcome.DENIED, reason)
    orders = {order.key: order for order in found.values()}
    sent = dict(zip(orders, cancel(access, list(orders.values())), strict=True))
    return [results.get(name) or sent[found[name].key] for name in order_ids]


def cancel(access: Access, orders: Sequence[Order], *, withdraws: bool = True) -> list[Result]:
    """One result for each order. Accepted means that the venue took the request.

    With `withdraws`, a stop or target among them is no longer wanted, and so is not missed.
    """
    account = access.account
    names = _names(account, orders)
    if reason := refusal_now(access):
        results = [Result(name, Outcome.DENIED, reason) for name in names]
    else:
        errors = {o.key: _release(account, o) for o in orders if held.is_held(o)}
        resting = [order for order in orders if order.key not in errors]
        size = account.venue.capabilities.batch_size
        for batch in (resting[start : start + size] for start in range(0, len(resting), size)):
            errors.update(zip((order.key for order in batch), _send(account, batch), strict=True))
        results = [Result.after(n, errors[o.key]) for n, o in zip(names, orders, strict=True)]
        if withdraws:
            _withdraw(account, orders, results)
        nudge(account, ending=[order.id for order in resting])
    for result in results:
        audit(access, "cancel order", result)
    return results


def _release(account: Account, order: Order) -> VenueError | None:
    try:
        return None if held.release(account.pk, order) else Rejected(held.HAS_FIRED)
    except DatabaseError:
        return Unreachable("Deskwatch holds this order, and its database cannot be written.")


def _withdraw(account: Account, orders: Sequence[Order], results: Sequence[Result]) -> None:
    taken = (Outcome.ACCEPTED, Outcome.UNKNOWN)
    stops = {
        order.key
        for order, result in zip(orders, results, strict=True)
        if result.outcome in taken and awaits_trigger(order)
    }
    if stops:
        with suppress(DatabaseError):  # It is then reported as vanished, which is no worse.
            withdraw(account, stops)


def wait_until_gone(account: Account, orders: Collection[OrderKey]) -> None:
    """Until then, the limits and perhaps the venue still count them."""
    deadline = time.monotonic() + CLEARING_SECONDS
    while orders and time.monotonic() < deadline:
        listed = on_loop(hub.read(ORDERS.of(account.source), seconds=0))
        if not (listed.data and listed.status.is_live):
            return
        if not any(row.order.key in orders for row in listed.data.rows):
            return time.sleep(EXPOSURE.gap_seconds * 2)  # That topic may be a beat behind.
        time.sleep(LOOK_SECONDS)


def protective_orders(account: Account, orders: Sequence[Order]) -> list[Order]:
    """The stops and targets among them, which Cancel all spares unless told otherwise."""
    instruments = Listing.objects.instruments(account.market_source, (o.symbol for o in orders))
    positions = current_positions(account).rows
    return [
        order
        for order in orders
        if may_protect(order, instrument := instruments.get(order.symbol))
        or is_kept_for(order, positions, instrument)
    ]


def cancel_all_but_stops(access: Access) -> list[Result]:
    current = current_orders(access.account, ask=True)
    spared = protective_orders(access.account, current.rows)
    if not (spared or current.doubt):
        return cancel_everything(access)
    results = cancel(access, [order for order in current.rows if order not in spared])
    return results + _doubt(current)


def _doubt(current: Current[Order]) -> list[Result]:
    doubt = f"The venue would not list its orders, so there may be others. {current.doubt}"
    return [Result("Cancel any other orders", Outcome.DENIED, doubt)] if current.doubt else []


def cancel_everything(access: Access) -> list[Result]:
    """Through the venue's own cancel-all where it has one, which reaches orders not yet shown."""
    account = access.account
    has_own = Feature.CANCEL_ALL in account.venue.capabilities.features
    current = current_orders(account, ask=not has_own)
    if refusal_now(access) or not has_own:
        return cancel(access, current.rows) + _doubt(current)
    orders = [order for order in current.rows if not held.is_held(order)]
    released = cancel(access, [order for order in current.rows if held.is_held(order)])
    try:
        remaining = ask_venue(account, _cancel_all)
    except VenueError as error:
        results = [Result.after("Cancel all orders", error)]
    else:
        listed = {order.key: order for order in (*orders, *(remaining or ()))}
        names = _names(account, list(listed.values()))
        still = None if remaining is None else {order.key for order in remaining}
        results = [
            Result(name, Outcome.ACCEPTED, GONE)
            if still is not None and key not in still
            else Result(name, Outcome.UNKNOWN, "The venue has not yet confirmed that it is gone.")
            for key, name in zip(listed, names, strict=True)
        ]
        _withdraw(account, list(listed.values()), results)
        if not (results or released):
            results = [Result("Cancel all orders", Outcome.ACCEPTED)]
    nudge(account, ending=[order.id for order in orders])
    for result in results:
        audit(access, "cancel all", result)
    return results + released


async def _cancel_all(adapter: Adapter) -> Sequence[Order] | None:
    """Give the orders that the venue still lists afterwards, or None if it would not say."""
    await adapter.cancel_all()
    try:
        if remaining := await adapter.active_orders():
            await asyncio.sleep(CANCEL_ALL_SECONDS)
            remaining = await adapter.active_orders()
    except VenueError:
        return None
    return remaining


def _names(account: Account, orders: Sequence[Order]) -> list[str]:
    instruments = Listing.objects.instruments(account.market_source, (o.symbol for o in orders))
    return [f"Cancel {describe_order(o, instruments.get(o.symbol))}" for o in orders]


def _send(account: Account, orders: Sequence[Order]) -> Sequence[VenueError | None]:
    try:
        return ask_venue(account, partial(_call, orders))
    except VenueError as error:
        return [error] * len(orders)


async def _call(orders: Sequence[Order], adapter: Adapter) -> Sequence[VenueError | None]:
    if len(orders) > 1:
        return await adapter.cancel_many(orders)
    await adapter.cancel(orders[0])
    return [None]
