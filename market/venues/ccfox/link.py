"""Socket.IO 2 over a websocket. Engine.IO 3 has the client ping, as the text "2"."""

import asyncio
import re
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import msgspec
from websockets.asyncio.client import ClientConnection

from market.venues.base import Clock, Credentials
from market.venues.ccfox import parse_market
from market.venues.ccfox.codes import BAD_KEY
from market.venues.ccfox.rest import SKEW_SECONDS, key_pair, signature
from market.venues.errors import BadCredentials, Unreachable, VenueError
from market.venues.links import Link
from market.venues.stream import Sink
from market.venues.wire.sockets import close_socket, open_socket, socket_errors
from market.venues.wire.values import (
    BadMessage,
    as_dict,
    as_list,
    decode_json,
    reading,
    to_int,
    to_text,
)

PING_SECONDS = 2.0
SHORTEST_PING_SECONDS = 0.05
AUTH_SECONDS = 8.0
CONFIRM_SECONDS = 1.0
CLOCK_SECONDS = 3.0
AUTH, SUBSCRIBE = 1001, 1003
# How many pushes are kept for a stream that joins a topic late. For other topics, one is whole.
BACKLOG = {"future_tick": 50, "future_kline": 50, "future_market_stat": 50, "match": 0, "notice": 0}

# Gets a topic's payloads, or a `BadMessage` in place of one that is not JSON.
Listener = Callable[[Any], None]


def socket_url(given: str) -> str:
    match = re.match(r"(?:(?:ws|http)(s?)://)?([\w\[][^?#]*)", given.strip(), re.IGNORECASE)
    if not match or "://" in match[2]:
        raise Unreachable("The venue needs a socket URL that begins with wss:// or ws://.")
    address = match[2].rstrip("/").removesuffix("/socket.io")
    return f"{'ws' if match[1] == '' else 'wss'}://{address}/socket.io/?EIO=3&transport=websocket"


def event_of(frame: str) -> tuple[str, Any]:
    """The name and payload of a frame that begins with 42."""
    name, payload, *_ = [*as_list(decode_json(frame[2:].lstrip("0123456789"))), None, None]
    return to_text(name), payload


def login_code(payload: object) -> int | None:
    return to_int(as_dict(as_dict(payload).get("body")).get("code"))


class PublicLink(Link):
    """Carries the topics of one contract at most, because there is no way to unsubscribe."""

    def __init__(self, url: str, clock: Clock) -> None:
        self._url = url
        self._clock = clock
        self._socket: ClientConnection | None = None
        self._ping_seconds = PING_SECONDS
        self._pongs: deque[asyncio.Event] = deque(maxlen=100)
        self._listeners: defaultdict[str, list[Listener]] = defaultdict(list)
        self._sinks: list[Sink[Any]] = []
        self._backlog: dict[str, deque[Any]] = {}
        self._ranges: dict[str, set[str]] = {}

    async def open(self) -> None:
        self._socket = await open_socket(socket_url(self._url))
        while not (frame := await self._receive()).startswith("40"):
            if frame.startswith("0"):
                with reading("socket greeting"):
                    interval_ms = to_int(as_dict(decode_json(frame[1:])).get("pingInterval"))
                asked = interval_ms / 1000 if interval_ms else PING_SECONDS
                self._ping_seconds = max(SHORTEST_PING_SECONDS, min(asked, PING_SECONDS))

    async def close(self) -> None:
        await close_socket(self._socket)

    async def read(self) -> None:
        pinging = asyncio.create_task(self._keep_pinging())
        try:
            while True:
                frame = await self._receive()
                if frame.startswith("42"):
                    self._hand_out(frame)
                elif frame.startswith("3") and self._pongs:
                    self._pongs.popleft().set()
        finally:
            pinging.cancel()

    @contextmanager
    def listening(self, topic: str, listener: Listener, sink: Sink[Any]) -> Iterator[Sequence[Any]]:
        """Gives the topic's latest payloads, if it was subscribed to before."""
        self._listeners[topic].append(listener)
        self._sinks.append(sink)
        try:
            yield list(self._backlog.get(topic, ()))
        finally:
            self._listeners[topic].remove(listener)
            self._sinks.remove(sink)

    async def subscribe(self, topic: str, contract: int | None = None, range_ms: str = "") -> None:
        # A repeat might double every push, so a topic is only repeated to add a candle range.
        if range_ms not in self._ranges.setdefault(topic, set()):
            self._ranges[topic].add(range_ms)
            self._backlog.setdefault(topic, deque(maxlen=BACKLOG.get(topic, 1)))
            entry: dict[str, object] = {"topic": topic}
            if contract is not None:
                ranges = {"ranges": sorted(self._ranges[topic], key=int)} if range_ms else {}
                entry["params"] = {"symbols": [{"symbol": contract, **ranges}]}
            await self._emit("subscribe", SUBSCRIBE, {"topics": [entry]})

    async def confirm(self) -> None:
        """Subscribing has no reply, but a pong shows that the venue has read what came before."""
        pong = await self._ping()
        with suppress(TimeoutError):
            async with asyncio.timeout(CONFIRM_SECONDS):
                await pong.wait()

    async def measure_clock(self) -> None:
        """Connect only for as long as the venue takes to tell its time, if it will."""
        try:
            with suppress(VenueError, TimeoutError):
                async with asyncio.timeout(CLOCK_SECONDS):
                    await self.open()
                    await self.subscribe("realtime")
                    while not self._backlog["realtime"]:
                        if (frame := await self._receive()).startswith("42"):
                            self._hand_out(frame)
        finally:
            await self.close()

    def _hand_out(self, frame: str) -> None:
        try:
            topic, payload = event_of(frame)
            if payload is None:
                return
            if topic == "realtime":
                self._clock.observe(parse_market.server_time(payload))
        except BadMessage as error:
            named = re.match(r'42\d*\[\s*"(\w+)"', frame)
            listeners = self._listeners.get(named[1] if named else "", [])
            for listener in listeners:
                listener(error)
            for sink in () if listeners else {id(sink): sink for sink in self._sinks}.values():
                sink.skip(f"a frame: {error}")
            return
        if topic in self._backlog:
            self._backlog[topic].append(payload)
            for listener in self._listeners[topic]:
                listener(payload)

    async def _keep_pinging(self) -> None:
        with suppress(Unreachable):  # `read` meets the same failure and reports it.
            await self.subscribe("realtime")
            while True:
                await asyncio.sleep(self._ping_seconds)
                await self._ping()

    async def _ping(self) -> asyncio.Event:
        pong = asyncio.Event()
        self._pongs.append(pong)
        await self._send("2")
        return pong

    async def _emit(self, event: str, kind: int, body: object) -> None:
        message = [event, {"header": {"type": kind}, "body": body}]
        await self._send("42" + msgspec.json.encode(message).decode())

    async def _send(self, frame: str) -> None:
        assert self._socket
        async with socket_errors():
            await self._socket.send(frame)

    async def _receive(self) -> str:
        assert self._socket
        async with socket_errors():
            data = await self._socket.recv(decode=False)
        self.heard = True
        frame = data.decode(errors="replace")
        if frame == "1" or frame.startswith(("41", "44")):
            raise Unreachable("The venue ended the socket session.")
        return frame


class AccountLink(PublicLink):
    """`try_keys` makes a signed REST call, which names a refusal's cause and corrects the clock."""

    def __init__(
        self,
        url: str,
        clock: Clock,
        credentials: Credentials | None,
        try_keys: Callable[[], Awaitable[object]],
    ) -> None:
        super().__init__(url, clock)
        self._credentials = credentials
        self._try_keys = try_keys

    async def open(self) -> None:
        key, secret = key_pair(self._credentials)
        await super().open()
        signed_offset = self._clock.offset_seconds or 0
        try:
            await self._log_in(key, secret)
        except (BadCredentials, Unreachable):
            with suppress(Unreachable):
                await self._try_keys()
            if abs((self._clock.offset_seconds or 0) - signed_offset) < SKEW_SECONDS:
                raise
            await self.close()
            await super().open()
            await self._log_in(key, secret)

    async def _log_in(self, key: str, secret: str) -> None:
        expires = int(self._clock.now())
        signed = signature(secret, "GET", "GET/realtime", expires)
        await self._emit("auth", AUTH, {"apiKey": key, "expires": expires, "signature": signed})
        with reading("answer to the socket login"):
            code = login_code(await self._auth_reply())
        if code != 0:
            raise BadCredentials(f"{BAD_KEY} (socket login, code {code}).")

    async def _auth_reply(self) -> object:
        with suppress(TimeoutError):
            async with asyncio.timeout(AUTH_SECONDS):
                while True:
                    frame = await self._receive()
                    if frame.startswith("42") and (event := event_of(frame))[0] == "auth":
                        return event[1]
        raise Unreachable("The venue did not answer the socket login.")
