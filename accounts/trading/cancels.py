"""Cancelling, which passes in every mode but monitor-only."""

import asyncio
from collections.abc import Sequence
from functools import partial

from accounts.access import Access
from accounts.connections import ask_venue
from accounts.models import Account, Outcome
from accounts.topics import nudge
from accounts.trading.actions import audit, refusal
from accounts.trading.current import current_orders
from accounts.trading.results import Result
from market.decimals import plain
from market.models import Listing
from market.state.by_order import AmbiguousOrder, ByOrder, OrderName
from market.types import Instrument, Order
from market.venues.base import Adapter, Feature
from market.venues.errors import VenueError

# A venue takes a cancel-all at once, but may need a moment to carry it out.
CANCEL_ALL_SECONDS = 1.0


def describe_order(order: Order, instrument: Instrument | None) -> str:
    name = instrument.name if instrument else order.symbol
    price = "market" if order.price is None else plain(order.price)
    return f"{order.side} {plain(order.quantity)} {name} at {price} (order {order.id})"


def recorded_orders(account: Account, names: Sequence[OrderName]) -> ByOrder[Order]:
    """Those with these ids on any symbol, so that looking up a shared bare id is refused."""
    known = ByOrder[Order]()
    records = account.orders.filter(order_id__in={_id_of(name) for name in names})
    known.update((record.key, record.order) for record in records)
    return known


def _id_of(name: OrderName) -> str:
    return name if isinstance(name, str) else name.id


def cancel_by_id(access: Access, order_ids: Sequence[OrderName]) -> list[Result]:
    """One result for each key or bare id, in order."""
    known = recorded_orders(access.account, order_ids)
    if not all(known.has_id(n) if isinstance(n, str) else n in known for n in order_ids):
        known.update((order.key, order) for order in current_orders(access.account).rows)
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


def cancel(access: Access, orders: Sequence[Order]) -> list[Result]:
    """One result for each order. Accepted means that the venue took the request."""
    account = access.account
    names = _names(account, orders)
    if reason := refusal(access):
        results = [Result(name, Outcome.DENIED, reason) for name in names]
    else:
        size, errors = account.venue.capabilities.batch_size, list[VenueError | None]()
        for start in range(0, len(orders), size):
            errors += _send(account, orders[start : start + size])
        results = [Result.after(name, error) for name, error in zip(names, errors, strict=True)]
        nudge(account, ending=[order.id for order in orders])
    for result in results:
        audit(access, "cancel order", result)
    return results


def cancel_everything(access: Access) -> list[Result]:
    """Through the venue's own cancel-all where it has one, which reaches orders not yet shown."""
    account = access.account
    has_own = Feature.CANCEL_ALL in account.venue.capabilities.features
    current = current_orders(account, ask=not has_own)
    orders = current.rows
    if refusal(access) or not has_own:
        results = cancel(access, orders)
        if current.doubt:
            doubt = f"The venue would not list its orders, so there may be others. {current.doubt}"
            results.append(Result("Cancel any other orders", Outcome.DENIED, doubt))
        return results
    try:
        remaining = ask_venue(account, _cancel_all)
    except VenueError as error:
        results = [Result.after("Cancel all orders", error)]
    else:
        listed = {order.key: order for order in (*orders, *(remaining or ()))}
        names = _names(account, list(listed.values()))
        still = None if remaining is None else {order.key for order in remaining}
        results = [
            Result(name, Outcome.ACCEPTED, "No longer open: cancelled, unless it filled first.")
            if still is not None and key not in still
            else Result(name, Outcome.UNKNOWN, "The venue has not yet confirmed that it is gone.")
            for key, name in zip(listed, names, strict=True)
        ] or [Result("Cancel all orders", Outcome.ACCEPTED)]
    nudge(account, ending=[order.id for order in orders])
    for result in results:
        audit(access, "cancel all", result)
    return results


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
