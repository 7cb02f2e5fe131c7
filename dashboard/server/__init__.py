"""Daphne and the workers on one event loop, with a shutdown that lets orders in flight finish."""

import asyncio
import gc
import signal
import socket
from collections.abc import Callable
from typing import Any

from django.core.management import CommandError

from dashboard.operations import lifetime
from dashboard.operations.reports import reporter
from market.tasks import spawn

DRAIN_SECONDS = 30
# Pages get a moment to finish as well, but a long export does not hold up a restart.
READ_DRAIN_SECONDS = 3
STOPPING = b"<p data-problem>Deskwatch is restarting, so this attempt was not sent. Try again.</p>"
# A socket is accepted after a query, which may wait 10 s. Daphne would cut it off after 4 or 5.
HANDSHAKE_SECONDS = 20
LARGEST_INCOMING_FRAME = 64 * 1024
# Daphne holds what we send to this limit too, and a full board's first message is large.
LARGEST_SOCKET_MESSAGE = 8 * 1024 * 1024


def listen(host: str, port: int) -> socket.socket:
    """Bound before the workers start, so that a taken port is a clear and early error."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0].rstrip(".")
        raise CommandError(
            f"Cannot listen on {host} port {port}: {cause}. Choose another --port or --host."
        ) from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = "127.0.0.1" if host in ("0.0.0.0", "::") else host
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class Server:
    def __init__(self, listener: socket.socket, background: lifetime.Background | None) -> None:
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
        self._reads: set[asyncio.Task[Any]] = set()
        self._port: Any = None
        self._daphne = daphne.server.Server(
            self._serve,
            endpoints=["unused"],
            signal_handlers=False,
            websocket_timeout=-1,
            websocket_handshake_timeout=HANDSHAKE_SECONDS,
            websocket_max_message_size=LARGEST_SOCKET_MESSAGE,
            websocket_max_frame_size=LARGEST_INCOMING_FRAME,
            application_close_timeout=DRAIN_SECONDS,
            server_name="deskwatch",
        )
        # Its own clean-up fails on a connection whose application has ended; `_drain` does that.
        self._daphne.kill_all_applications = lambda: None
        self._daphne.endpoints = []  # It insists on one, but gets our bound socket instead.

    def run(self, on_ready: Callable[[], None]) -> None:
        gc.collect()
        gc.freeze()  # What is loaded stays, and a full collection would stall sockets to scan it.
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
        from dashboard.server.eager_socket import EagerSocket
        from dashboard.server.wire_limits import BoundedHttp

        self._daphne.ws_factory.protocol = EagerSocket
        self._listener.setblocking(False)
        self._port = self._reactor.adoptStreamPort(
            self._listener.fileno(), self._listener.family, BoundedHttp(self._daphne)
        )
        self._listener.close()
        reporter.serves_pages = True
        self._tasks = lifetime.begin(self._background)
        on_ready()

    async def _serve(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "http" and (task := asyncio.current_task()):
            if self._port is None:
                return await _turn_away(send)  # It came on a connection that was already open.
            requests = self._writes if scope["method"] == "POST" else self._reads
            requests.add(task)
            task.add_done_callback(requests.discard)
        await self._application(scope, receive, send)

    async def _drain(self) -> None:
        for requests, seconds in ((self._writes, DRAIN_SECONDS), (self._reads, READ_DRAIN_SECONDS)):
            if requests:
                await asyncio.wait(set(requests), timeout=seconds)
        await lifetime.end(self._tasks)
        self._daphne.stop()


async def _turn_away(send: Any) -> None:
    headers = [(b"Content-Type", b"text/html; charset=utf-8"), (b"Retry-After", b"2")]
    await send({"type": "http.response.start", "status": 503, "headers": headers})
    await send({"type": "http.response.body", "body": STOPPING})
