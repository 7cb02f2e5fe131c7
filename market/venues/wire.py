"""What every adapter needs on the wire: strict values, HTTP and websockets."""

import asyncio
import ipaddress
import re
import ssl
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from email.utils import parsedate_to_datetime
from functools import cache, lru_cache
from typing import Any, TypeVar
from urllib.parse import urlsplit

import httpx
import msgspec
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from market.venues.errors import OutcomeUnknown, Throttled, Unreachable

LARGEST_EXPONENT = 40
LARGEST_REPLY_BYTES = 16 * 2**20
LARGEST_FRAME_BYTES = 4 * 2**20
REQUEST_SECONDS = 10.0
READ_RETRY_SECONDS = (0.2, 0.6)
# Servers drop idle connections after 5 s or more. A write that met one would be unknown.
KEEP_ALIVE_SECONDS = 2.0
CLOSE_SECONDS = 0.2
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

T = TypeVar("T")
# Runs before each attempt: the place to wait for the throttle and then to sign.
Prepare = Callable[[], Awaitable[Mapping[str, str]]]

_NUMBER = re.compile(
    r"[-+]?(?:[0-9]{1,50}(?:\.[0-9]{0,50})?|\.[0-9]{1,50})(?:[eE][-+]?[0-9]{1,3})?"
)
_decoder = msgspec.json.Decoder(float_hook=Decimal)


class BadMessage(ValueError):
    """The only error that parsing raises. Adapters skip it or turn it into a `VenueError`."""


def decode_json(data: bytes | str) -> Any:
    """Fractions become decimals without ever being floats."""
    try:
        return _decoder.decode(data)
    except (ValueError, ArithmeticError, RecursionError, msgspec.DecodeError):
        raise BadMessage("not JSON") from None


def inflate(data: bytes, largest_bytes: int = LARGEST_REPLY_BYTES) -> bytes:
    """Unpack gzip or zlib data."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        inflated = inflater.decompress(data, largest_bytes)
    except zlib.error:
        raise BadMessage("damaged compressed data") from None
    if not inflater.eof:
        raise BadMessage("compressed data that is cut short or too large")
    return inflated


def required(value: T | None, name: str = "a value") -> T:
    if value is None:
        raise BadMessage(f"{name} is missing")
    return value


def as_dict(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadMessage(f"expected an object, not {type(value).__name__}")
    return value


def as_list(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise BadMessage(f"expected a list, not {type(value).__name__}")
    return value


def to_decimal(value: object) -> Decimal | None:
    """`None` and the empty string mean absent."""
    if value is None or value == "":
        return None
    return _number(value if isinstance(value, str) else to_text(value))


@lru_cache(maxsize=4096)  # A book repeats most of its prices and sizes in every snapshot.
def _number(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text):
        raise BadMessage(f"not a number: {text!r:.40}")
    number = Decimal(text)
    if abs(number.adjusted()) > LARGEST_EXPONENT:
        raise BadMessage(f"an absurd number: {text!r:.40}")
    return number


def need_decimal(value: object) -> Decimal:
    return required(to_decimal(value), "a number")


def to_int(value: object) -> int | None:
    number = to_decimal(value)
    if number is not None and number != int(number):
        raise BadMessage(f"not a whole number: {value!r:.40}")
    return None if number is None else int(number)


def to_text(value: object) -> str:
    """An id or a name, sent as a string or a number; empty if absent."""
    if isinstance(value, dict | list):
        raise BadMessage(f"expected a plain value, not {type(value).__name__}")
    return "" if value is None else str(value)


def to_time(value: object) -> datetime | None:
    """Unix time in seconds, ms, µs or ns, told apart by size. Zero means absent."""
    number = to_decimal(value)
    if not number:
        return None
    for per_second in (1, 10**3, 10**6, 10**9):
        if 10**8 <= number / per_second < 10**10:
            return EPOCH + timedelta(microseconds=int(number * 10**6 / per_second))
    raise BadMessage(f"not a time: {value!r:.40}")


def plain(number: Decimal) -> str:
    """Every digit, with no exponent and no trailing zeros."""
    text = f"{number:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def is_loopback(url: str) -> bool:
    try:
        host = urlsplit(url).hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@cache
def ssl_context() -> ssl.SSLContext:
    """Shared, because loading the certificates blocks for tens of milliseconds."""
    return httpx.create_ssl_context()


class Reply(msgspec.Struct, frozen=True):
    status: int
    headers: httpx.Headers
    body: bytes

    def json(self) -> Any:
        return decode_json(self.body)

    @property
    def server_time(self) -> float | None:
        """Unix time by the Date header, good to half a second."""
        try:
            return parsedate_to_datetime(self.headers["date"]).timestamp() + 0.5
        except (KeyError, ValueError, OverflowError):
            return None


class Http:
    """Gives back 2xx and 4xx replies; 408, 429, redirects and 5xx are raised.

    A target is a path with its query, already encoded. It is sent as given.
    """

    def __init__(self, base_url: str) -> None:
        self._base_url = base_url.strip().rstrip("/")
        self._client: httpx.AsyncClient | None = None

    async def read(self, target: str, prepare: Prepare | None = None) -> Reply:
        """GET, with retries. Raises `Unreachable` or `Throttled`."""
        for pause in READ_RETRY_SECONDS:
            with suppress(_Failure):
                return await self._send("GET", target, b"", prepare)
            await asyncio.sleep(pause)
        try:
            return await self._send("GET", target, b"", prepare)
        except _Failure as failure:
            raise Unreachable(f"{failure}.") from None

    async def write(
        self, method: str, target: str, body: bytes = b"", prepare: Prepare | None = None
    ) -> Reply:
        """Sent once. Raises `Unreachable` (nothing left), `Throttled` or `OutcomeUnknown`."""
        try:
            return await self._send(method, target, body, prepare)
        except _Failure as failure:
            if failure.may_have_left:
                raise OutcomeUnknown(f"{failure}, so the outcome is unknown.") from None
            raise Unreachable(f"{failure}. Nothing was sent.") from None

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await client.aclose()

    async def _send(
        self,
        method: str,
        target: str,
        body: bytes,
        prepare: Prepare | None,
    ) -> Reply:
        headers = await prepare() if prepare else {}
        may_have_left = False

        async def trace(event: str, _: object) -> None:
            nonlocal may_have_left
            may_have_left = may_have_left or event.endswith("send_request_headers.started")

        url, extensions = self._base_url + target, {"trace": trace}
        try:
            async with (
                asyncio.timeout(REQUEST_SECONDS),
                self._connected().stream(
                    method, url, content=body, headers=headers, extensions=extensions
                ) as response,
            ):
                reply = Reply(response.status_code, response.headers, await _body(response))
        except TimeoutError:
            cause = f"The venue did not answer within {REQUEST_SECONDS:g} s"
            if method == "GET":  # Retrying would only keep the failure from the screen.
                raise Unreachable(f"{cause}.") from None
            raise _Failure(cause, may_have_left) from None
        except BadMessage as error:
            raise _Failure(f"The venue sent {error}", True) from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            raise _Failure(f"The venue could not be reached ({error})", False) from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            # Only the type: the text of these errors can quote a header.
            cause = f"The connection to the venue failed ({type(error).__name__})"
            raise _Failure(cause, may_have_left) from None
        if reply.status == 429:
            raise Throttled("The venue says there were too many requests. Try again shortly.")
        if reply.status == 408 or reply.status // 100 not in (2, 4):
            raise _Failure(f"The venue answered HTTP {reply.status}", True)
        return reply

    def _connected(self) -> httpx.AsyncClient:
        self._client = self._client or httpx.AsyncClient(
            verify=ssl_context(),
            trust_env=not is_loopback(self._base_url),
            timeout=None,
            limits=httpx.Limits(max_connections=100, keepalive_expiry=KEEP_ALIVE_SECONDS),
            headers={"Accept-Encoding": "gzip"},
        )
        return self._client


class _Failure(Exception):
    def __init__(self, cause: str, may_have_left: bool) -> None:
        super().__init__(cause)
        self.may_have_left = may_have_left


async def _body(response: httpx.Response) -> bytes:
    body = bytearray()
    async for chunk in response.aiter_raw():
        body += chunk
        if len(body) > LARGEST_REPLY_BYTES:
            raise BadMessage("a reply that is too large")
    is_packed = body and response.headers.get("content-encoding") == "gzip"
    return inflate(bytes(body)) if is_packed else bytes(body)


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
                proxy=None if is_loopback(url) else True,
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
        kind = Throttled if status == 429 else Unreachable
        raise kind(f"The venue's socket answered HTTP {status}.") from None
    except (WebSocketException, OSError, EOFError) as error:
        cause = getattr(error, "strerror", None) or type(error).__name__
        raise Unreachable(f"The venue's socket could not be reached ({cause}).") from None
