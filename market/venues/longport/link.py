"""What the quote and trade sockets share: logging in, requests, pings and closing."""

import asyncio
import itertools
from abc import abstractmethod

from websockets.asyncio.client import ClientConnection

from market.venues.errors import (
    BadCredentials,
    NotAvailable,
    Rejected,
    Throttled,
    Unreachable,
    VenueError,
)
from market.venues.links import Link
from market.venues.longport import packets, schema
from market.venues.longport.packets import Command, Packet
from market.venues.longport.rest import Rest
from market.venues.longport.schema import Message
from market.venues.wire.sockets import close_socket, open_socket, socket_errors
from market.venues.wire.values import BadMessage, reading

PING_SECONDS = 2.0
ANSWER_SECONDS = 10.0
HANDSHAKE_QUERY = "version=1&codec=1&platform=9"
CLOSE_PUSH = 0
BAD_REQUEST, UNAUTHENTICATED, FORBIDDEN = 3, 5, 6
UNKNOWN_SYMBOL, NO_QUOTE, NOT_ENTITLED = 301600, 301603, 301604
TOO_MANY_SYMBOLS, TOO_FAST, OVER_QUOTA = 301605, 301606, 301607
CLOSE_REASONS: dict[int, tuple[type[VenueError], str]] = {
    0: (Unreachable, "it missed our heartbeat"),
    1: (Unreachable, "it had a fault"),
    2: (Unreachable, "its server is shutting down"),
    3: (Unreachable, "it could not read a packet"),
    4: (BadCredentials, "the login failed"),
    5: (Unreachable, "the session expired"),
    # A refusal is retried slowly, so that two programs do not keep throwing each other off.
    6: (Rejected, "another program connected with the same account"),
}


class UnknownSymbol(NotAvailable):
    pass


class NoQuote(NotAvailable):
    """The symbol is listed, but has not traded."""


def not_entitled(subject: str, detail: str) -> NotAvailable:
    return NotAvailable(
        f"This account is not entitled to live quotes for {subject} ({detail}). "
        "LongPort grants quotes for its API separately from those in its app."
    )


class VenueLink(Link):
    def __init__(self, url: str, rest: Rest) -> None:
        self._url = url
        self._rest = rest
        self._socket: ClientConnection | None = None
        self._receiving: asyncio.Task[None] | None = None
        self._request_ids = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[Packet]] = {}

    @abstractmethod
    def on_push(self, command: int, body: bytes) -> None:
        """May raise `BadMessage`."""

    @abstractmethod
    def on_unreadable(self, command: int | None, cause: str) -> None:
        """A push was lost. `command` is `None` if even that could not be told."""

    async def open(self) -> None:
        if not self._url:
            raise NotAvailable("LongPort needs the addresses of both its quote and trade sockets.")
        # Always a new token, never a resumed session: only the HTTP call can name an expired key.
        token = await self._rest.socket_token()
        url = f"{self._url}{'&' if '?' in self._url else '?'}{HANDSHAKE_QUERY}"
        headers = self._rest.common_headers
        self._socket = await open_socket(url, headers, packets.LARGEST_PACKET_BYTES)
        self._receiving = asyncio.create_task(self._receive(self._socket))
        language = {"key": "accept-language", "value": "en"}
        await self.request(packets.AUTH, token=token, metadata=[language])

    async def read(self) -> None:
        assert self._socket and self._receiving
        while not self._receiving.done():
            async with socket_errors():
                pong = asyncio.ensure_future(await self._socket.ping())
            pong.add_done_callback(self._on_pong)
            await asyncio.wait([self._receiving], timeout=PING_SECONDS)
        self._receiving.result()

    async def close(self) -> None:
        if self._receiving:
            self._receiving.cancel()
            await asyncio.gather(self._receiving, return_exceptions=True)
        await close_socket(self._socket)

    async def request(self, command: Command, **fields: object) -> Message:
        assert self._socket and self._receiving
        request_id = next(self._request_ids)
        frame = packets.pack_request(command, request_id, schema.encode(command.request, **fields))
        answer = self._waiting[request_id] = asyncio.get_running_loop().create_future()
        try:
            async with socket_errors():
                await self._socket.send(frame)
            either: list[asyncio.Future[Packet] | asyncio.Task[None]] = [answer, self._receiving]
            await asyncio.wait(either, timeout=ANSWER_SECONDS, return_when=asyncio.FIRST_COMPLETED)
        finally:
            del self._waiting[request_id]
        if not answer.done():
            if self._receiving.done() and not self._receiving.cancelled():
                self._receiving.result()
            raise Unreachable("LongPort did not answer a request.")
        with reading("answer"):
            if answer.result().status:
                raise _refusal(answer.result(), fields.get("symbol"))
            return schema.decode(command.response, answer.result().body)

    def _on_pong(self, pong: asyncio.Future[float]) -> None:
        if not pong.cancelled() and pong.exception() is None:
            self.heard = True

    async def _receive(self, socket: ClientConnection) -> None:
        async with socket_errors():
            while True:
                self.take(await socket.recv())

    def take(self, frame: bytes | str) -> None:
        self.heard = True
        command = None
        try:
            packet = packets.unpack(frame)
            if packet.kind == packets.PUSH:
                command = packet.command
                if command == CLOSE_PUSH:
                    raise _closed(schema.decode("Close", packet.body))
                self.on_push(command, packet.body)
            elif (answer := self._waiting.get(packet.request_id)) and not answer.done():
                answer.set_result(packet)
        except BadMessage as error:
            self.on_unreadable(command, str(error))


def _closed(close: Message) -> VenueError:
    error, reason = CLOSE_REASONS.get(close.code, (Unreachable, close.reason or "no reason given"))
    return error(f"LongPort closed the connection: {reason}.")


def _refusal(packet: Packet, symbols: object) -> VenueError:
    error = schema.decode("Error", packet.body)
    said = f"{error.msg or 'no reason given'}, code {error.code}"
    subject = ", ".join(symbols) if isinstance(symbols, list) else str(symbols or "this market")
    if error.code == NOT_ENTITLED:
        return not_entitled(subject, said)
    if error.code == TOO_FAST:
        return Throttled("LongPort says there were too many quote requests.")
    if error.code in (TOO_MANY_SYMBOLS, OVER_QUOTA):
        return NotAvailable(f"This account has used up its LongPort quote allowance ({said}).")
    if error.code == NO_QUOTE:
        return NoQuote(f"LongPort has no quote for {subject} ({said}).")
    if error.code == UNKNOWN_SYMBOL and packet.status != BAD_REQUEST:
        return UnknownSymbol(f"LongPort does not know {subject} ({said}).")
    if packet.status == UNAUTHENTICATED:
        return BadCredentials(f"LongPort refused the socket login ({said}).")
    if packet.status in (BAD_REQUEST, FORBIDDEN):
        return Rejected(f"LongPort refused a request ({said}).")
    return Unreachable(f"LongPort could not serve a request ({said}).")
