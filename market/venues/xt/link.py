"""The market socket. It carries one symbol, because a second subscription replaces the first."""

import asyncio
import time
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import msgspec
from websockets.asyncio.client import ClientConnection

from market.types import Ticker
from market.venues.errors import FellSilent, NotAvailable, Unreachable
from market.venues.links import Link
from market.venues.stream import Sink
from market.venues.wire.sockets import close_socket, open_socket, socket_errors
from market.venues.wire.values import BadMessage, as_dict, decode_json, to_int, to_text
from market.venues.xt import parse
from market.venues.xt.feeds import BookFeed, CandleFeed, Feed, TickerFeed, TradesFeed
from market.venues.xt.parse import Row

PING_SECONDS = 2.0
TICKER_CHANNELS: dict[str, Callable[[Row], Ticker]] = {
    "push.ticker": parse.ticker,
    "push.agg.ticker": parse.ticker,
    "push.mark.price": parse.mark_price,
    "push.index.price": parse.index_price,
    "push.fund.rate": parse.funding_rate,
}

E = TypeVar("E")


class _Delta(msgspec.Struct, gc=False):
    id: int
    s: str
    ba: int
    p: str
    q: str


class _DeltaFrame(msgspec.Struct, gc=False):
    channel: Literal["push.deep"]
    data: _Delta


# Not strict, so that an id in a string becomes an exact integer.
_decode_delta = msgspec.json.Decoder(_DeltaFrame, strict=False).decode


class XtLink(Link):
    channels: frozenset[str]

    def __init__(self, url: str, symbol: str, request: dict[str, str]) -> None:
        self.symbol = symbol
        self.pushes = 0  # Read well and meant for us. Deltas go uncounted.
        self._url = url
        self._request = msgspec.json.encode({**request, "symbol": symbol}).decode()
        self._socket: ClientConnection | None = None
        self._was_refused = False
        self._owes_pong = False

    @abstractmethod
    def _take(self, channel: str, row: Row) -> None: ...

    @abstractmethod
    def _skip(self, channel: str, cause: str) -> None:
        """`channel` is empty if the frame was too damaged to tell."""

    async def open(self) -> None:
        self._socket = await open_socket(self._url)
        await self._send(self._request)

    async def read(self) -> None:
        assert self._socket
        receive, handle = self._socket.recv, self.handle
        pinging = asyncio.create_task(self._ping())
        try:
            async with socket_errors():
                while True:
                    handle(await receive(decode=False))
                    self.heard = True
                    if self._owes_pong:
                        self._owes_pong = False
                        await self._socket.send("pong")
        except Unreachable:
            if self._was_refused:
                raise self._refusal() from None
            raise
        finally:
            pinging.cancel()
            await asyncio.gather(pinging, return_exceptions=True)

    async def close(self) -> None:
        await close_socket(self._socket)

    async def follow(self, feed: Feed[E], sink: Sink[E], what: str) -> None:
        """Pass a feed on until it falls silent, which pongs do not make up for."""
        if feed.has_died:
            feed.forget()
            await self._send(self._request)
        with feed.joined_by(sink):
            await feed.until_silent()
        if self._was_refused:
            raise self._refusal()
        if feed.has_died:
            message = f"The venue has stopped sending {what} for {self.symbol}."
            raise FellSilent(message, time.time() - feed.silent_seconds)
        # Other streams may keep this socket open, and then a retry would ask for nothing.
        await self._send(self._request)
        raise NotAvailable(
            f"The venue took the subscription to {self.symbol} but has sent no {what}. "
            "The symbol may be unknown there, or delisted."
        )

    def handle(self, frame: bytes) -> None:
        channel = ""
        try:
            if (text := frame.strip()) in (b"succeed", b"pong", b"ping", b"Invalid parameter"):
                self._owes_pong = text == b"ping"
                self._was_refused |= text == b"Invalid parameter"
                return
            message = as_dict(decode_json(frame))
            self._was_refused |= message.get("msg") == "Invalid parameter"
            channel = to_text(message.get("channel"))
            if channel in self.channels:
                row = as_dict(message.get("data"))
                if "s" not in row:
                    raise BadMessage("the symbol is missing")
                if row["s"] == self.symbol:
                    self._take(channel, row)
                    self.pushes += 1
                    self._was_refused = False
        except BadMessage as error:
            self._skip(channel, f"{channel or 'a frame'}: {error}")

    def _refusal(self) -> NotAvailable:
        return NotAvailable(
            "The venue answered the subscription with “Invalid parameter”. "
            "This address may not speak the push.* protocol."
        )

    async def _send(self, text: str) -> None:
        assert self._socket
        async with socket_errors():
            await self._socket.send(text)

    async def _ping(self) -> None:
        while True:
            await asyncio.sleep(PING_SECONDS)
            await self._send("ping")


class SymbolLink(XtLink):
    channels = frozenset({"push.deep", "push.deep.full", "push.deal", *TICKER_CHANNELS})

    def __init__(self, url: str, symbol: str) -> None:
        super().__init__(url, symbol, {"req": "sub_symbol"})
        self.book, self.trades, self.ticker = BookFeed(), TradesFeed(), TickerFeed()

    def handle(self, frame: bytes) -> None:
        # Nearly every frame is a delta of the usual shape. Any other takes the general way.
        try:
            delta = _decode_delta(frame).data
            change = parse.level_change(delta.ba, delta.p, delta.q)
        except (ValueError, RecursionError, msgspec.DecodeError):
            super().handle(frame)
        else:
            if delta.s == self.symbol:
                self.book.change(change, delta.id)

    def _take(self, channel: str, row: Row) -> None:
        if channel == "push.deep":
            side, price, size = to_int(row.get("ba")), to_text(row.get("p")), to_text(row.get("q"))
            self.book.change(parse.level_change(side, price, size), to_int(row.get("id")))
        elif channel == "push.deep.full":
            self.book.replace(parse.book(row), to_int(row.get("id")))
        elif channel == "push.deal":
            self.trades.push(parse.trade(row))
        else:
            self.ticker.push(TICKER_CHANNELS[channel](row))
        # A contract may go hours without a trade: its other pushes show that none was missed.
        self.trades.confirm()

    def _skip(self, channel: str, cause: str) -> None:
        feed: Feed[Any] = self.book
        if channel == "push.deal":
            feed = self.trades
        elif channel in TICKER_CHANNELS:
            feed = self.ticker
        else:
            self.book.is_damaged = True
        for sink in (feed.sinks or [*self.book.sinks, *self.trades.sinks, *self.ticker.sinks])[:1]:
            sink.skip(cause)


class CandleLink(XtLink):
    """A push need not name its interval, so each interval has a socket to itself."""

    channels = frozenset({"push.kline"})

    def __init__(self, url: str, symbol: str, interval: str) -> None:
        super().__init__(url, symbol, {"req": "sub_kline", "type": interval})
        self.interval = interval
        self.candles = CandleFeed()

    def _take(self, channel: str, row: Row) -> None:
        if row.get("i", self.interval) == self.interval:
            self.candles.push(parse.candle(row, self.interval))

    def _skip(self, channel: str, cause: str) -> None:
        for sink in self.candles.sinks:
            sink.skip(cause)
