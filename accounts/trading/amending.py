"""Amending an order where the venue cannot: the old one has to be gone before the new one goes."""

import asyncio
import time
from dataclasses import replace
from functools import partial

import msgspec
from msgspec import structs

from accounts.access import Access
from accounts.connections import ask_venue
from accounts.models import Account, Outcome
from accounts.trading.cancels import cancel, wait_until_gone
from accounts.trading.orders import (
    Submission,
    assess,
    earlier_results,
    read_for,
    submit,
)
from accounts.trading.results import Result
from market.decimals import plain
from market.types import Order, OrderRequest, OrderStatus
from market.venues.base import Adapter, Feature
from market.venues.errors import VenueError

ENDING_SECONDS = 5.0
LOOK_SECONDS = 0.25


def request_of(account: Account, order: Order) -> OrderRequest:
    """The order as it stands, with the terms that it was entered with and a venue does not list."""
    carries_mode = Feature.ORDER_MARGIN_MODE in account.venue.capabilities.features
    request = OrderRequest(
        symbol=order.symbol,
        side=order.side,
        type=order.type,
        quantity=order.quantity,
        price=order.price,
        closing=bool(order.closing),
        margin_mode=order.margin_mode if carries_mode and not order.closing else None,
        trigger=None if order.trail_percent else order.trigger,
        trigger_source=order.trigger_source,
        trail_percent=order.trail_percent,
    )
    entered = account.intents.filter(order_id=order.id, symbol=order.symbol, is_amendment=False)
    terms = entered.values_list("terms", flat=True).first() or {}
    return msgspec.convert(msgspec.to_builtins(request) | terms, OrderRequest)


def standing_of(order: Order) -> str:
    """All that an amendment overwrites. A fill is no change, nor is a trailing stop's trigger."""
    terms = order.quantity, order.price, order.trail_percent or order.trigger
    state = "active" if order.status.is_active and not order.is_triggered else "over"
    return " ".join([state, *(plain(term) for term in terms if term)])


def replacement(amendment: Submission, old: Order) -> Submission:
    """The new order, for what the old one has left unfilled."""
    left = amendment.request.quantity - (old.filled or 0)
    return replace(
        amendment, request=structs.replace(amendment.request, quantity=left), amends=None
    )


def cancel_and_replace(access: Access, amendment: Submission) -> list[Result]:
    old = amendment.amends
    assert old
    new = replacement(amendment, old)
    if earlier := earlier_results(access, [new]):
        return earlier
    # Judged first, so that an order is not lost to an amendment that cannot pass.
    if denial := assess(access, [new], read_for(access, [new]).as_if_cancelled([old]))[0].denial:
        return [Result(amendment.description, Outcome.DENIED, f"{denial} The old order stays.")]
    [cancelled] = cancel(access, [old])
    if cancelled.outcome not in (Outcome.ACCEPTED, Outcome.UNKNOWN):
        return earlier_results(access, [new]) or _not_replaced(amendment, cancelled, "")
    try:
        ended = ask_venue(access.account, partial(_ending_of, old))
    except VenueError:
        ended = None
    if ended is None:
        doubt = "The venue has not confirmed how the old order ended, so no new one was placed."
        return _not_replaced(amendment, cancelled, doubt)
    new = replacement(amendment, ended)
    if ended.is_triggered or ended.status is OrderStatus.FILLED or new.request.quantity <= 0:
        first = "fired" if ended.is_triggered else f"filled {plain(ended.filled or 0)}"
        return _not_replaced(amendment, cancelled, f"The old order {first} first.")
    wait_until_gone(access.account, [old.key])
    [placed] = submit(access, [new])
    return [placed] if placed.outcome == Outcome.ACCEPTED else [placed, cancelled]


def _not_replaced(amendment: Submission, cancelled: Result, why: str) -> list[Result]:
    why = why or "The old order could not be cancelled, so no new one was placed."
    return [Result(amendment.description, Outcome.DENIED, why), cancelled]


async def _ending_of(old: Order, adapter: Adapter) -> Order | None:
    """Only the venue's own word on what filled can size the new order."""
    deadline = time.monotonic() + ENDING_SECONDS
    while time.monotonic() < deadline:
        order = await adapter.order(old.symbol, old.id)
        is_told = order.status is not OrderStatus.ENDED and order.filled is not None
        if order.is_triggered or (is_told and not order.status.is_active):
            return order
        await asyncio.sleep(LOOK_SECONDS)
    return None
