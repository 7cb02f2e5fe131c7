"""The book, which the venue sends by position (1 is the best), not by price."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

from market.types import Book, BookEvent, Level
from market.venues.longport import packets
from market.venues.longport.quote_link import Feed, Kind, Listener, QuoteLink
from market.venues.longport.schema import Message
from market.venues.longport.values import amount, shares
from market.venues.stream import Sink
from market.venues.wire.values import BadMessage, reading

DEEPEST_POSITION = 200
FIRST_PUSH_SECONDS = 1.0
POLL_SECONDS = 3.0
REPAIR_PAUSE_SECONDS = 0.5

Side = dict[int, Level | None]  # By position; `None` is an emptied level.


def _side(levels: Iterable[Message]) -> Side:
    side: Side = {}
    for level in levels:
        position, price, volume = level.position, amount(level.price), level.volume
        if not 0 < position <= DEEPEST_POSITION:
            raise BadMessage(f"a depth level at position {position}")
        # US books have no order counts: the venue sends 0.
        orders = level.order_num if level.order_num > 0 else None
        side[position] = Level(price, shares(volume), orders) if price and volume else None
    return side


def _levels(side: Side) -> tuple[Level, ...]:
    return tuple(filter(None, map(side.get, sorted(side))))


class Depth:
    def __init__(self) -> None:
        self.book = Book()
        self.pushed = asyncio.Event()
        self._bids: Side = {}
        self._asks: Side = {}

    def merge(self, message: Message) -> None:
        """All of the message or, if any of it is bad, none."""
        bids, asks = _side(message.bid), _side(message.ask)
        self._bids.update(bids)
        self._asks.update(asks)
        self.book = Book(
            _levels(self._bids) if bids else self.book.bids,
            _levels(self._asks) if asks else self.book.asks,
        )

    def rebuild(self, messages: Iterable[Message]) -> None:
        fresh = Depth()
        for message in messages:
            fresh.merge(message)
        self._bids, self._asks, self.book = fresh._bids, fresh._asks, fresh.book


async def read_book(link: QuoteLink, symbol: str) -> Book:
    snapshot, depth = await link.ask(packets.DEPTH, symbol=symbol), Depth()
    with reading("book"):
        depth.merge(snapshot)
    return depth.book


class BookWatcher:
    def __init__(self, link: QuoteLink, symbol: str, sink: Sink[BookEvent]) -> None:
        self._link = link
        self._symbol = symbol
        self._sink = sink
        self._depth = Depth()
        self._damaged = asyncio.Event()
        self._pushes_meanwhile: list[Message] | None = None

    async def run(self) -> None:
        async with self._link.subscribed(self._symbol, Kind.DEPTH, self._listen, self._depth):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._depth.pushed.wait(), FIRST_PUSH_SECONDS)
            # Until a push proves the subscription, silence does not show that nothing changed.
            while not self._depth.pushed.is_set():
                await self._reload()
                self._sink.ready(polled=True)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._depth.pushed.wait(), POLL_SECONDS)
            self._sink.send(self._depth.book)
            self._sink.ready()
            while await self._damaged.wait():
                await self._reload()
                await asyncio.sleep(REPAIR_PAUSE_SECONDS)

    def _listen(self, feed: Feed) -> Listener:
        self._depth = feed.shared
        return Listener(self._on_push, self._on_loss)

    def _on_push(self, push: Message) -> None:
        self._depth.merge(push)
        self._depth.pushed.set()
        if self._pushes_meanwhile is not None:
            self._pushes_meanwhile.append(push)
        self._sink.send(self._depth.book)

    def _on_loss(self, cause: str) -> None:
        self._sink.skip(cause)
        self._damaged.set()

    async def _reload(self) -> None:
        """The answer has no sequence number, so pushes that came since the question go on top."""
        self._damaged.clear()
        pushes: list[Message] = []
        self._pushes_meanwhile = pushes
        snapshot = await self._link.ask(packets.DEPTH, symbol=self._symbol)
        self._pushes_meanwhile = None
        with reading("book"):
            self._depth.rebuild([snapshot, *pushes])
        self._sink.send(self._depth.book)
