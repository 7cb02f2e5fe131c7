"""What became of orders that were expected to trade at once. "Accepted" does not say."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial

from django.db import DatabaseError

from accounts.connections import ask_venue
from accounts.models import Account, Outcome
from accounts.risk.verdict import figure
from accounts.trading.orders import Submission
from accounts.trading.results import Result
from market.decimals import plain
from market.types import Order, OrderStatus, OrderType
from market.venues.base import Adapter
from market.venues.errors import VenueError

PUSH_SECONDS = 1.0
ASK_SECONDS = 2.0
LOOK_SECONDS = 0.03
MOST_ASKED = 5


def with_fills(
    account: Account, submissions: Sequence[Submission], results: Sequence[Result]
) -> list[Result]:
    """`results` are those of `submissions`, of which each with a `reviewed_price` is followed."""
    pairs = list(zip(submissions, results, strict=True))
    awaited = [
        (each, result)
        for each, result in pairs
        if result.outcome == Outcome.ACCEPTED
        and (each.reviewed_price or each.request.type is OrderType.MARKET)
    ]
    orders: dict[str, Order] = {}
    if awaited:
        with suppress(DatabaseError):  # The order has gone, and the person must be told so.
            orders = _pushed(account, [each.token for each, _ in awaited])
    untold = [(s, r) for s, r in awaited if r.order_id and not _is_told(orders.get(s.token))]
    if untold:
        with suppress(VenueError):
            orders |= ask_venue(account, partial(_asked, untold[:MOST_ASKED]))
    tokens = {each.token for each, _ in awaited}
    return [_told(s, r, orders.get(s.token)) if s.token in tokens else r for s, r in pairs]


def _is_told(order: Order | None) -> bool:
    if order is None or order.status.is_active or order.status is OrderStatus.ENDED:
        return False
    return order.filled == 0 or (order.filled is not None and order.average_price is not None)


def _pushed(account: Account, tokens: Sequence[str]) -> dict[str, Order]:
    deadline = time.monotonic() + PUSH_SECONDS
    while True:
        intents = account.intents.filter(token__in=tokens).values_list(
            "symbol", "order_id", "token"
        )
        token_of = {(symbol, order_id): token for symbol, order_id, token in intents}
        records = account.orders.filter(order_id__in=[order_id for _, order_id in token_of])
        orders = {token_of[r.key]: r.order for r in records if r.key in token_of}
        if all(_is_told(orders.get(token)) for token in tokens) or time.monotonic() > deadline:
            return orders
        time.sleep(LOOK_SECONDS)


async def _asked(sent: Sequence[tuple[Submission, Result]], adapter: Adapter) -> dict[str, Order]:
    orders: dict[str, Order] = {}

    async def ask(submission: Submission, result: Result) -> None:
        with suppress(VenueError, TimeoutError):
            async with asyncio.timeout(ASK_SECONDS):
                symbol = submission.request.symbol
                orders[submission.token] = await adapter.order(symbol, result.order_id)

    await asyncio.gather(*(ask(*pair) for pair in sent))
    return orders


def _told(submission: Submission, result: Result, order: Order | None) -> Result:
    if order is None or order.filled is None or order.status is OrderStatus.ENDED:
        return replace(result, detail="The venue has not yet said what filled. Watch the desk.")
    wanted = submission.request.quantity
    left = wanted - order.filled
    average = f" at an average of {figure(order.average_price)}" if order.average_price else ""
    if left <= 0:
        return replace(result, detail=f"Filled {plain(wanted)}{average}.")
    detail = "Nothing filled"
    if order.filled:
        detail = f"Filled {plain(order.filled)} of {plain(wanted)}{average}"
    if order.status.is_active:
        detail += f"; {plain(order.remaining)} is still working"
        left -= order.remaining
    if left > Decimal(0):
        cause = ", for want of prices within the distance limit" if result.is_cut_short else ""
        detail += f"; {plain(left)} did not fill and is not working{cause}"
    return replace(result, detail=f"{detail}. {order.note}".strip(), unfilled=left)
