"""Hands stored orders to the venue, once."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial

from accounts.connections import ask_venue
from accounts.models import Account
from accounts.models.intent import LONGEST_SEND
from market.types import Order, OrderRequest
from market.venues.base import Adapter
from market.venues.errors import OutcomeUnknown, VenueError

logger = logging.getLogger(__name__)


def send(
    account: Account,
    requests: Sequence[OrderRequest],
    amends: Order | None,
    clock_offset: float | None,
) -> Sequence[str | VenueError]:
    """For each request, its order id or what went wrong."""
    try:
        return ask_venue(account, partial(_call, requests, amends, clock_offset))
    except VenueError as error:
        return [error] * len(requests)
    except Exception:
        logger.exception("Sending an order failed unexpectedly")
        return [OutcomeUnknown("Something failed while the order was being sent.")] * len(requests)


async def _call(
    requests: Sequence[OrderRequest], amends: Order | None, offset: float | None, adapter: Adapter
) -> Sequence[str | VenueError]:
    if adapter.clock.offset_seconds is None:
        adapter.clock.offset_seconds = offset  # Measured by a worker in another process.
    try:
        async with asyncio.timeout(LONGEST_SEND.total_seconds()):
            return await _write(requests, amends, adapter)
    except TimeoutError:
        raise OutcomeUnknown("The venue took too long to answer.") from None


async def _write(
    requests: Sequence[OrderRequest], amends: Order | None, adapter: Adapter
) -> Sequence[str | VenueError]:
    if amends and amends.type.is_conditional:
        await adapter.amend_trigger(amends, requests[0])
        return [amends.id]
    if amends:
        await adapter.amend(amends, requests[0].quantity, requests[0].price)
        return [amends.id]
    if len(requests) == 1:
        return [await adapter.place(requests[0])]
    answers = await adapter.place_many(requests)
    if len(answers) != len(requests):
        raise OutcomeUnknown("The venue's reply does not account for every order.")
    # A batch's reply can be a bare "received" that covers refused orders too.
    return [answer or OutcomeUnknown("The venue's reply does not say.") for answer in answers]
