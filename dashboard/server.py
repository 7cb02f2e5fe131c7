"""Daphne and the workers on one event loop, with a shutdown that lets orders in flight finish."""

import asyncio
import signal
import socket
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from django.core.management import CommandError

from market.loop import adopt_running_loop, spawn, stop

DRAIN_SECONDS = 30
LARGEST_INCOMING_FRAME = 64 * 1024
# Daphne holds what we send to this limit too, and a full board's first message is large.
LARGEST_SOCKET_MESSAGE = 8 * 1024 * 1024


def listen(host: str, port: int) -> socket.socket:
    """Bound before anything else starts, so that a taken port is a clear and early error."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, OverflowError) as error:
        raise CommandError(f"Cannot listen on {host} port {port}: {error}") from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = "127.0.0.1" if host in ("0.0.0.0", "::") else host
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class Server:
    def __init__(
        self, listener: socket.socket, background: Callable[[], Coroutine[Any, Any, None]] | None
    ) -> None:
        # Importing daphne installs Twisted's reactor, which only a server may do.
        import daphne.server
        from twisted.internet import reactor

        from dashboard.asgi import application

        self.loop: asyncio.AbstractEventLoop = daphne.server.twisted_loop
        self._application = application
        self._reactor: Any = reactor
        self._listener = listener
        self._background = background
        self._tasks: list[asyncio.Task[None]] = []
        self._writes: set[asyncio.Task[Any]] = set()
        self._port: Any = None
        self._daphne = daphne.server.Server(
            self._serve,
            endpoints=["unused"],
            signal_handlers=False,
            websocket_timeout=-1,
            websocket_max_message_size=LARGEST_SOCKET_MESSAGE,
            websocket_max_frame_size=LARGEST_INCOMING_FRAME,
            application_close_timeout=DRAIN_SECONDS,
            server_name="deskwatch",
        )
        self._daphne.endpoints = []  # It insists on one, but gets our bound socket instead.

    def run(self, on_ready: Callable[[], None]) -> None:
        self.loop.call_soon(self._start, on_ready)
        self._daphne.run()

    def stop_on_signals(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            self.loop.add_signal_handler(number, self.stop)

    def stop(self) -> None:
        """Call on the loop."""
        if self._port:
            self._port.stopListening()
            self._port = None
            spawn(self._drain())

    def _start(self, on_ready: Callable[[], None]) -> None:
        adopt_running_loop()
        self._listener.setblocking(False)
        self._port = self._reactor.adoptStreamPort(
            self._listener.fileno(), self._listener.family, self._daphne.http_factory
        )
        self._listener.close()
        if self._background:
            self._tasks.append(spawn(self._background()))
        on_ready()

    async def _serve(self, scope: Any, receive: Any, send: Any) -> None:
        task = asyncio.current_task()
        if task and scope.get("method") == "POST":
            self._writes.add(task)
            task.add_done_callback(self._writes.discard)
        await self._application(scope, receive, send)

    async def _drain(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_SECONDS):
                while self._writes:
                    await asyncio.wait(set(self._writes))
        await stop(*self._tasks)
        # Daphne's own clean-up fails on a connection whose application has already ended.
        connections = self._daphne.connections
        for protocol in [p for p in connections if "application_instance" not in connections[p]]:
            connections[protocol]["application_instance"] = self.loop.create_future()
        await stop(*(asyncio.all_tasks() - {asyncio.current_task()}))
        self._daphne.stop()
