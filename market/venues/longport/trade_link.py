"""The trade socket, which pushes changes of orders and nothing else."""

import asyncio
import time
from collections import deque

from market.types import AccountEvent, AccountPart, Notice, Order, OrderStatus, Reload
from market.venues.errors import Rejected
from market.venues.longport import packets, records, schema
from market.venues.longport.directions import Directions
from market.venues.longport.link import VenueLink
from market.venues.longport.rest import TRADE_READS, Rest
from market.venues.stream import Sink
from market.venues.wire.values import as_dict, decode_json

NOTIFICATION = 18
PROTOBUF_CONTENT = 2
# Long enough for the pushes of one order that fills in pieces to share a reload.
GATHER_SECONDS = 0.1
# Each recent reload lengthens the pause, so that steady fills stay inside the limit on reads.
PAUSE_PER_READ_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 7.0
PARTS_PER_FILL = 3
FREE_READS = 4


class OrderWatcher:
    """Passes orders on at once. Fills, positions and cash are never pushed, so it asks for them."""

    def __init__(self, sink: Sink[AccountEvent], directions: Directions) -> None:
        self._sink = sink
        self._directions = directions
        self._told: set[str] = set()
        self._due: set[AccountPart] = set()
        self._is_due = asyncio.Event()

    def on_order(self, order: Order) -> None:
        if order.status is OrderStatus.EXPIRED:
            # It may return at the opening. Only the list says how long it was meant to last.
            self._due.add(AccountPart.ORDERS)
        else:
            self._sink.send(self._directions.apply(order))
        self._due.add(AccountPart.BALANCES)  # A resting order holds cash.
        if order.filled:
            self._due |= {AccountPart.FILLS, AccountPart.POSITIONS}
        self._is_due.set()

    def on_warnings(self, standing: list[Notice]) -> None:
        for notice in standing:
            if notice.id not in self._told:
                self._sink.send(notice)
        self._told = {notice.id for notice in standing}

    def on_loss(self, cause: str) -> None:
        self._sink.skip(cause)
        self._due.update(AccountPart)
        self._is_due.set()

    async def run(self) -> None:
        reads: deque[float] = deque(maxlen=TRADE_READS.requests)
        while await self._is_due.wait():
            await asyncio.sleep(GATHER_SECONDS)
            parts = tuple(part for part in AccountPart if part in self._due)
            self._due.clear()
            self._is_due.clear()
            self._sink.send(Reload(parts))
            now = time.monotonic()
            reads.extend([now] * len(parts))
            recent = sum(now - read < TRADE_READS.seconds for read in reads)
            if recent > FREE_READS:
                pause = min(recent * PAUSE_PER_READ_SECONDS, LONGEST_PAUSE_SECONDS)
                await asyncio.sleep(pause * len(parts) / PARTS_PER_FILL)


class TradeLink(VenueLink):
    def __init__(self, url: str, rest: Rest) -> None:
        super().__init__(url, rest)
        self.watchers: list[OrderWatcher] = []

    async def open(self) -> None:
        await super().open()
        result = await self.request(packets.SUBSCRIBE_TOPICS, topics=["private"])
        if result.fail:
            raise Rejected(f"LongPort refused to push orders: {result.fail[0].reason}.")

    def on_push(self, command: int, body: bytes) -> None:
        if command != NOTIFICATION:
            return
        notification = schema.decode("Notification", body)
        if notification.content_type == PROTOBUF_CONTENT:
            return
        event = as_dict(decode_json(notification.data))
        if event.get("event") == "order_changed_lb":
            order = records.order(event.get("data"))
            for watcher in self.watchers:
                watcher.on_order(order)

    def on_unreadable(self, command: int | None, cause: str) -> None:
        for watcher in self.watchers:
            watcher.on_loss(cause)
