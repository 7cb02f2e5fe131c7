"""Opening and closing a venue's websocket, without waiting on a silent peer."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from market.venues.budget.host import retry_after
from market.venues.errors import DialRefused, Unreachable
from market.venues.wire.http import REQUEST_SECONDS, ssl_context
from market.venues.wire.proxy import chosen_proxy, is_loopback

LARGEST_FRAME_BYTES = 4 * 2**20
CLOSE_SECONDS = 0.2


class _ConnectWithoutRedirects(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        return exc


async def open_socket(
    url: str, headers: Mapping[str, str] | None = None, largest_bytes: int = LARGEST_FRAME_BYTES
) -> ClientConnection:
    """Sends no pings by itself. Use it inside `socket_errors` and end it with `close_socket`."""
    try:
        async with socket_errors():
            return await _ConnectWithoutRedirects(
                url,
                additional_headers=headers,
                proxy=None if is_loopback(url) else chosen_proxy(url) or True,
                ssl=ssl_context() if url.lower().startswith("wss:") else None,
                open_timeout=REQUEST_SECONDS,
                ping_interval=None,
                close_timeout=CLOSE_SECONDS,
                max_size=largest_bytes,
            )
    except ValueError:
        raise Unreachable(
            "The venue's socket could not be reached: its URL is not valid."
        ) from None


async def close_socket(socket: ClientConnection | None) -> None:
    if socket is not None:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(CLOSE_SECONDS):
                    await socket.close()
        finally:
            socket.transport.abort()


@asynccontextmanager
async def socket_errors() -> AsyncIterator[None]:
    """Turns the failures of a websocket into `Unreachable` or `Throttled`."""
    try:
        yield
    except ConnectionClosed as error:
        if error.sent and error.sent.code == 1009:
            raise Unreachable("The venue sent a message that is too large.") from None
        raise Unreachable("The venue closed the connection.") from None
    except InvalidStatus as error:
        status = error.response.status_code
        cause = f"The venue's socket answered HTTP {status}."
        if status in (418, 429):
            raise DialRefused(cause, status, retry_after(error.response.headers)) from None
        raise Unreachable(cause) from None
    except (WebSocketException, OSError, EOFError) as error:
        cause = getattr(error, "strerror", None) or type(error).__name__
        if isinstance(error, ConnectionRefusedError):
            cause = "connection refused"  # asyncio's own words are a Python tuple.
        raise Unreachable(f"The venue's socket could not be reached ({cause}).") from None
