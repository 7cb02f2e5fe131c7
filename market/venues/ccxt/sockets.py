"""Runs ccxt's `watch` methods for one stream, on an instance and sockets of its own.

ccxt keeps stale books and dead subscriptions on a shared instance, and cannot unsubscribe
everywhere. Throwing the instance away is the one reset that works on every exchange.
"""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any, NoReturn, Protocol, cast

from market.venues.budget.host import Receipt
from market.venues.ccxt.quirks.base import Exchange
from market.venues.ccxt.session import Session, swallow
from market.venues.errors import Unreachable, VenueError
from market.venues.links import OPEN_SECONDS
from market.venues.stream import together
from market.venues.wire.sockets import CLOSE_SECONDS
from market.venues.wire.values import BadMessage

logger = logging.getLogger(__name__)

PING_SECONDS = 2.0
DEAD_SECONDS = 5.0
LOOK_SECONDS = 0.25
MOST_IDLE_RETURNS = 20
FIRST_REDIAL_SECONDS = 2.0
LONGEST_REDIAL_SECONDS = 60.0
FLAPPING_SECONDS = 20.0

# Awaits one result of a `watch` method and hands it on, with no other `await` in between:
# ccxt wakes a call only for messages that come after it.
Watcher = Callable[[Exchange], Awaitable[None]]
Upkeep = Callable[[Exchange], Coroutine[Any, Any, None]]


class Listener(Protocol):
    def answered(self) -> None:
        """Every socket has been heard from again."""

    def garbled(self, cause: str) -> None:
        """A message could not be read. Raising a `VenueError` starts the stream over."""

    def lost(self) -> None:
        """The stream is down and will be tried again later."""


async def keep_streaming(
    session: Session,
    name: str,
    watchers: Sequence[Watcher],
    listener: Listener,
    upkeep: Upkeep | None = None,
) -> NoReturn:
    """Raises when a working stream drops. One that will not start or stay up is left to polling."""
    pause = FIRST_REDIAL_SECONDS
    while True:
        sockets = _Sockets(session, listener)
        try:
            await sockets.run(watchers, upkeep)
        except VenueError as error:
            if sockets.has_answered:
                drops = session.drops[name]
                is_flapping = (
                    len(drops) == drops.maxlen and time.monotonic() - drops[0] < FLAPPING_SECONDS
                )
                drops.append(time.monotonic())
                if not is_flapping and pause == FIRST_REDIAL_SECONDS:
                    raise
            if pause == FIRST_REDIAL_SECONDS:
                logger.warning("%s %s is polled for now: %s", session.config.kind, name, error)
        listener.lost()
        await asyncio.sleep(pause)
        pause = min(pause * 2, LONGEST_REDIAL_SECONDS)


class _Sockets:
    def __init__(self, session: Session, listener: Listener) -> None:
        self.has_answered = False
        self._session = session
        self._listener = listener
        self._heard_at: dict[Any, float] = {}  # By ccxt's client, which is one socket.
        self._frames = 0
        self._prepaid: Receipt | None = None
        self._dialled_at = math.inf
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._leftovers: set[asyncio.Future[Any] | asyncio.TimerHandle] = set()

    async def run(self, watchers: Sequence[Watcher], upkeep: Upkeep | None) -> None:
        session = self._session
        with session.translating():
            exchange = await session.new_instance()
            try:
                self._harness(exchange)
                # Ahead of the watchers, since they sign a login that may not grow old.
                self._prepaid = await self._pay_for_dial()
                jobs = [self._repeat(watcher, exchange) for watcher in watchers]
                jobs += [upkeep(exchange)] if upkeep else []
                await together(*jobs, self._listen(exchange), self._wait_for_failure())
            except asyncio.CancelledError:
                if (task := asyncio.current_task()) and task.cancelling():
                    raise
                # ccxt cancels its waiters when it gives up on a socket.
                raise Unreachable("The venue closed the connection.") from None
            finally:
                await self._close(exchange)

    async def _pay_for_dial(self) -> Receipt:
        self._dialled_at = math.inf
        receipt = await self._session.meter.dial()
        self._dialled_at = time.monotonic()
        return receipt

    def _fail(self, error: Exception) -> None:
        if not self._failure.done():
            self._failure.set_exception(error)

    async def _wait_for_failure(self) -> None:
        await self._failure

    async def _repeat(self, watcher: Watcher, exchange: Exchange) -> None:
        idle_returns = 0
        while idle_returns < MOST_IDLE_RETURNS:
            frames = self._frames
            try:
                await watcher(exchange)
            except BadMessage as error:
                self._listener.garbled(str(error))
            idle_returns = idle_returns + 1 if frames == self._frames else 0
        raise Unreachable("ccxt returns without waiting for the venue.")

    async def _listen(self, exchange: Exchange) -> None:
        """ccxt pings too seldom, and on some exchanges takes its own ping for the answer."""
        vouched_at = time.monotonic()
        opened_at: dict[Any, float] = {}
        pinged_at: dict[Any, float] = {}
        while True:
            await asyncio.sleep(LOOK_SECONDS if self.has_answered else LOOK_SECONDS / 5)
            now = time.monotonic()
            clients = [client for client in self._heard_at if client.connection is not None]
            if not clients and now - self._dialled_at > OPEN_SECONDS:
                raise Unreachable("The venue did not answer the connection.")
            for client in clients:
                heard_at = self._heard_at[client]
                if client.closed():
                    raise Unreachable("The venue closed the connection.")
                if now - max(heard_at, opened_at.setdefault(client, now)) > DEAD_SECONDS:
                    raise Unreachable("The venue has gone silent.")
                if now - max(heard_at, pinged_at.get(client, 0)) > PING_SECONDS:
                    pinged_at[client] = now
                    await (
                        client.send(client.ping(client))
                        if client.ping
                        else client.connection.ping()
                    )
            if clients and (oldest := min(self._heard_at[c] for c in clients)) > vouched_at:
                vouched_at, self.has_answered = oldest, True
                self._listener.answered()

    def _harness(self, exchange: Exchange) -> None:
        """Hear every frame, and keep ccxt's stray tasks and failures from outliving the stream."""
        make_client, route = exchange.client, exchange.route_message
        tap = self._session.quirks.tap(exchange)

        def client(url: str) -> Any:
            made = make_client(url)
            if made not in self._heard_at:
                self._heard_at[made] = 0
                self._harness_client(made)
            return made

        def spawn(method: Callable[..., Any], *args: object) -> asyncio.Future[Any]:
            task: asyncio.Future[Any] = asyncio.ensure_future(method(*args))
            self._leftovers.add(task)
            task.add_done_callback(self._leftovers.discard)
            task.add_done_callback(swallow)
            return task

        def delay(milliseconds: float, *call: Any) -> asyncio.TimerHandle:
            timer = asyncio.get_running_loop().call_later(milliseconds / 1000, spawn, *call)
            self._leftovers.add(timer)
            return timer

        exchange.client, exchange.spawn, exchange.delay = client, spawn, delay
        exchange.route_message = lambda client, frame: tap(frame) and route(client, frame)

    def _harness_client(self, client: Any) -> None:
        handle, make_future, dial = client.handle_message, client.future, client.open

        async def dial_within_budget(*args: object) -> None:
            self._leftovers.add(cast(asyncio.Task[None], asyncio.current_task()))
            meter, prepaid, self._prepaid = self._session.meter, self._prepaid, None
            try:
                receipt = prepaid or await self._pay_for_dial()
            except VenueError as error:
                return self._fail(error)
            await dial(*args)
            await meter.budget.settle(receipt)
            await meter.keep_socket_counted(receipt)

        def handle_message(message: object) -> None:
            self._frames += 1
            try:
                self._read(handle, message)
            except Exception as error:
                self._fail(error)
            else:  # A refusal is no sign that the stream works.
                self._heard_at[client] = time.monotonic()

        def future(name: str) -> Any:
            made = make_future(name)
            made.remove_done_callback(swallow)
            made.add_done_callback(swallow)
            return made

        client.handle_message, client.future = handle_message, future
        client.open = dial_within_budget

    def _read(self, handle: Callable[[object], None], message: object) -> None:
        """Left to itself, ccxt stops reading the socket after one exception."""
        try:
            handle(message)
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            self._listener.garbled(f"ccxt could not read it ({type(error).__name__})")

    async def _close(self, exchange: Exchange) -> None:
        self._failure.add_done_callback(swallow)
        for leftover in list(self._leftovers):
            leftover.cancel()
        for client in self._heard_at:
            if client.ping_looper:
                client.ping_looper.cancel()
        # First, since this drops the sockets without waiting for a peer that may be silent.
        http, exchange.session = exchange.session, None
        await http.close()
        with suppress(Exception):
            await asyncio.wait_for(exchange.close(), CLOSE_SECONDS)
