"""Which way an if-touched order fires, which the venue decides and does not tell.

It takes a trigger above the price at submission to mean a rise, and one below to mean a fall. So a
waiting order's trigger shows its direction by the side of the price that it is on.
"""

import asyncio
from contextlib import suppress
from decimal import Decimal

from msgspec import structs

from market.decimals import plain
from market.types import (
    AccountEvent,
    AccountPart,
    Notice,
    NoticeKind,
    Order,
    OrderType,
    Reload,
    Side,
)
from market.venues.errors import VenueError
from market.venues.links import LinkPool
from market.venues.longport import packets
from market.venues.longport.attached import is_attached
from market.venues.longport.quote_link import QuoteLink
from market.venues.longport.schema import Message
from market.venues.longport.values import amount
from market.venues.stream import Sink
from market.venues.wire.values import BadMessage

# A price just past the trigger may only mean that the order is about to fire.
SECOND_LOOK_SECONDS = 3.0
ORDERS_KEPT = 2000


class Directions:
    def __init__(self, quotes: LinkPool[QuoteLink]) -> None:
        self._quotes = quotes
        self._found: dict[str, tuple[Decimal | None, OrderType]] = {}  # At this trigger, this type.
        self._unchecked: dict[str, Order] = {}
        self._is_due = asyncio.Event()

    def apply(self, order: Order) -> Order:
        if order.trigger is None or order.type is OrderType.TRAILING or is_attached(order):
            return order
        checked_trigger, kind = self._found.get(order.id, (None, order.type))
        order = structs.replace(order, type=kind)
        if order.status.is_active and not order.is_triggered and order.trigger != checked_trigger:
            self._unchecked[order.id] = order
            self._is_due.set()
        else:
            self._unchecked.pop(order.id, None)
        return order

    async def watch(self, sink: Sink[AccountEvent]) -> None:
        """Beside the account's stream only, since a credential has one quote connection."""
        while await self._is_due.wait():
            self._is_due.clear()
            for order in list(self._unchecked.values()):
                with suppress(VenueError, BadMessage):  # The next reading of orders asks again.
                    await self._check(order, sink)

    async def _check(self, order: Order, sink: Sink[AccountEvent]) -> None:
        kind = await self._type_now(order)
        is_contradicted = order.type not in (kind, OrderType.OTHER)
        if kind and is_contradicted:
            await asyncio.sleep(SECOND_LOOK_SECONDS)
            kind = kind if kind is await self._type_now(order) else None
        waiting = self._unchecked.get(order.id)
        if kind is None or waiting is None or waiting.trigger != order.trigger:
            return
        del self._unchecked[order.id]
        self._found[order.id] = order.trigger, kind
        if len(self._found) > ORDERS_KEPT:
            del self._found[next(iter(self._found))]
        if kind is not order.type:
            sink.send(Reload((AccountPart.ORDERS,)))
        if is_contradicted:
            sink.send(_turned_round(order, kind))

    async def _type_now(self, order: Order) -> OrderType | None:
        assert order.trigger
        async with self._quotes.use("") as link:
            answer = await link.ask(packets.QUOTES, symbol=[order.symbol])
        prices = [price for quote in answer.secu_quote for price in _last_prices(quote)]
        is_above = {order.trigger > price for price in prices}
        if len(is_above) != 1 or order.trigger in prices:
            return None
        if is_above.pop() != (order.side is Side.BUY):
            return OrderType.TAKE_PROFIT
        return OrderType.STOP_LIMIT if order.price else OrderType.STOP


def _last_prices(quote: Message) -> list[Decimal]:
    """The regular session's, and that of any extended one since: either may be the one watched."""
    extended = (quote.pre_market_quote, quote.post_market_quote)
    later = [period for period in extended if period.timestamp > quote.timestamp]
    return [price for period in (quote, *later) if (price := amount(period.last_done))]


def _turned_round(order: Order, kind: OrderType) -> Notice:
    assert order.trigger
    is_target = kind is OrderType.TAKE_PROFIT
    return Notice(
        id=f"turned-{order.id}-{plain(order.trigger)}",
        kind=NoticeKind.WARNING,
        title="A stop has become a target" if is_target else "A target has become a stop",
        text=f"The price is past {plain(order.trigger)}, the trigger of order {order.id}, and "
        "LongPort has not fired it. It now waits for the price to come back. Cancel or amend it.",
        symbol=order.symbol,
    )
