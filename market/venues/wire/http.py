"""HTTP that tells a write that never left from one whose outcome is unknown."""

import asyncio
import ssl
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import cache
from typing import Any

import httpx
import msgspec

from market.venues.budget.host import Budget, Charges, retry_after
from market.venues.errors import OutcomeUnknown, Throttled, Unreachable
from market.venues.wire.proxy import chosen_proxy
from market.venues.wire.proxy import is_loopback as is_loopback
from market.venues.wire.values import LARGEST_REPLY_BYTES, BadMessage, decode_json, inflate
from market.venues.writes import require_asked_for

REQUEST_SECONDS = 10.0
READ_RETRY_SECONDS = (0.2, 0.6)
# Servers drop idle connections after 5 s or more. A write that met one would be unknown.
KEEP_ALIVE_SECONDS = 2.0

# Runs before each attempt: the place to wait for the throttle and then to sign.
Prepare = Callable[[], Awaitable[Mapping[str, str]]]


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
        if reply.status in (418, 429):
            raise await self._throttled(reply)
        if reply.status == 408 or reply.status // 100 not in (2, 4):
            raise _Failure(f"The venue answered HTTP {reply.status}", True)
        return reply

    async def _throttled(self, reply: Reply) -> Throttled:
        return Throttled("The venue says there were too many requests. Try again shortly.")

    def _connected(self) -> httpx.AsyncClient:
        self._client = self._client or httpx.AsyncClient(
            verify=ssl_context(),
            proxy=chosen_proxy(self._base_url),
            trust_env=not is_loopback(self._base_url),
            timeout=None,
            limits=httpx.Limits(max_connections=100, keepalive_expiry=KEEP_ALIVE_SECONDS),
            headers={"Accept-Encoding": "gzip"},
        )
        return self._client


class GuardedHttp(Http):
    """For adapters: it draws on the host's budget, and writes only when that was asked for."""

    def __init__(self, base_url: str, budget: Budget, charges: Charges | None = None) -> None:
        super().__init__(base_url)
        self._budget = budget
        self._charges = charges or {}

    async def _send(self, method: str, target: str, body: bytes, prepare: Prepare | None) -> Reply:
        if is_write := method != "GET":
            require_asked_for(f"{method} {target.partition('?')[0]}")

        async def prepare_within_budget() -> Mapping[str, str]:
            await self._budget.spend(self._charges, is_write=is_write)
            headers = await prepare() if prepare else {}
            self._budget.refuse_if_paused()  # `prepare` may have waited long.
            return headers

        return await super()._send(method, target, body, prepare_within_budget)

    async def _throttled(self, reply: Reply) -> Throttled:
        pause = await self._budget.start_pause(reply.status, retry_after(reply.headers))
        return Throttled(str(pause))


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
