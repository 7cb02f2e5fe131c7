"""The one quote connection of a credential, and the subscriptions that streams share on it."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from enum import IntEnum
from typing import Any, NamedTuple

from market.venues.errors import NotAvailable, VenueError
from market.venues.longport import packets, schema
from market.venues.longport.exchanges import market_of
from market.venues.longport.link import VenueLink, not_entitled
from market.venues.longport.packets import Command
from market.venues.longport.rest import Rest
from market.venues.longport.schema import Message
from market.venues.throttle import RateLimit, Throttle
from market.venues.wire.values import BadMessage

REQUESTS = RateLimit("longport quote requests", 10, 1.05)
REQUESTS_IN_FLIGHT = 5
USUAL_SYMBOL_LIMIT = 500
# So many pushes in a row, over so long, are not late: the venue has started counting again.
RENUMBERED_PUSHES, RENUMBERED_SECONDS = 3, 2.0


class Kind(IntEnum):
    QUOTE = 1
    DEPTH = 2
    TRADE = 4


PUSHES = {
    101: (Kind.QUOTE, "QuotePush"),
    102: (Kind.DEPTH, "DepthPush"),
    104: (Kind.TRADE, "TradePush"),
}


class Listener(NamedTuple):
    on_push: Callable[[Message], None]  # May raise `BadMessage`.
    on_loss: Callable[[str], None]


class Feed:
    """One kind of push for one symbol."""

    def __init__(self, shared: object) -> None:
        self.listeners: list[Listener] = []
        self.shared: Any = shared  # What a stream that joins later cannot rebuild from pushes.
        self.subscribing: asyncio.Task[None] | None = None
        self._sequence = 0
        self._late = 0
        self._late_since = 0.0

    def deliver(self, push: Message) -> None:
        if 0 != push.sequence <= self._sequence:
            self._late += 1
            if self._late == 1:
                self._late_since = time.monotonic()
            waited = time.monotonic() - self._late_since
            if self._late < RENUMBERED_PUSHES or waited < RENUMBERED_SECONDS:
                return
            self.lose("pushes whose sequence numbers went back")
        self._sequence, self._late = push.sequence or self._sequence, 0
        for listener in self.listeners:
            try:
                listener.on_push(push)
            except BadMessage as error:
                listener.on_loss(str(error))

    def lose(self, cause: str) -> None:
        for listener in self.listeners:
            listener.on_loss(cause)


class QuoteLink(VenueLink):
    def __init__(self, url: str, rest: Rest, throttle: Throttle) -> None:
        super().__init__(url, rest)
        self._throttle = throttle
        self._in_flight = asyncio.Semaphore(REQUESTS_IN_FLIGHT)
        self._profile = schema.decode("Profile", b"")
        self._feeds: dict[tuple[str, Kind], Feed] = {}
        self._leaving: dict[tuple[str, Kind], asyncio.Task[None]] = {}

    async def open(self) -> None:
        await super().open()
        await self._load_profile()

    @property
    def member_id(self) -> int:
        return int(self._profile.member_id)

    async def close(self) -> None:
        for task in self._leaving.values():
            task.cancel()
        await super().close()

    async def ask(self, command: Command, **fields: object) -> Message:
        async with self._in_flight:
            for rate in self._profile.rate_limit:
                if rate.command == command.number and 0 < rate.limit < REQUESTS.requests:
                    name = f"longport quote command {rate.command}"
                    await self._throttle.wait(RateLimit(name, rate.limit, REQUESTS.seconds))
            await self._throttle.wait(REQUESTS)
            return await self.request(command, **fields)

    @asynccontextmanager
    async def subscribed(
        self, symbol: str, kind: Kind, listen: Callable[[Feed], Listener], shared: object = None
    ) -> AsyncIterator[None]:
        """The listener is attached first, since a push can come before the acknowledgement."""
        key = symbol, kind
        while leaving := self._leaving.get(key):
            await asyncio.wait([leaving])
        feed = self._feeds.setdefault(key, Feed(shared))
        feed.subscribing = feed.subscribing or asyncio.create_task(self._subscribe(symbol, kind))
        listener = listen(feed)
        feed.listeners.append(listener)
        try:
            await asyncio.wait([feed.subscribing])
            feed.subscribing.result()
            yield
        finally:
            feed.listeners.remove(listener)
            if not feed.listeners:
                del self._feeds[key]
                self._leaving[key] = asyncio.create_task(self._unsubscribe(key, feed.subscribing))

    def on_push(self, command: int, body: bytes) -> None:
        if command not in PUSHES:
            return
        kind, name = PUSHES[command]
        push = schema.decode(name, body)
        if feed := self._feeds.get((push.symbol, kind)):
            feed.deliver(push)

    def on_unreadable(self, command: int | None, cause: str) -> None:
        for (_, kind), feed in self._feeds.items():
            if command not in PUSHES or PUSHES[command][0] is kind:
                feed.lose(cause)

    async def _load_profile(self) -> None:
        self._profile = await self.ask(packets.PROFILE, language="en")

    async def _subscribe(self, symbol: str, kind: Kind) -> None:
        if self._missing_entitlement(symbol):
            await self._load_profile()  # It may have been bought since.
            if reason := self._missing_entitlement(symbol):
                raise not_entitled(symbol, reason)
        limit = self._profile.subscribe_limit or USUAL_SYMBOL_LIMIT
        if symbol in list(dict.fromkeys(held for held, _ in self._feeds))[limit:]:
            raise NotAvailable(f"LongPort lets this account watch {limit} symbols at a time.")
        await self.ask(packets.SUBSCRIBE, symbol=[symbol], sub_type=[kind], is_first_push=True)

    async def _unsubscribe(self, key: tuple[str, Kind], subscribing: asyncio.Task[None]) -> None:
        try:
            with suppress(VenueError):
                await subscribing
                await self.ask(packets.UNSUBSCRIBE, symbol=[key[0]], sub_type=[key[1]])
        finally:
            del self._leaving[key]

    def _missing_entitlement(self, symbol: str) -> str:
        """Asked first, because the venue may accept a subscription and then push nothing."""
        for entry in self._profile.quote_level_detail.by_market_code:
            if entry.key == market_of(symbol):
                packages = entry.value.packages
                if not packages:
                    return str(entry.value.warning_msg)
                if all("BMP" in f"{package.key} {package.name}".upper() for package in packages):
                    return "its BMP level has no pushes"
        return ""
