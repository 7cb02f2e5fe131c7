"""The HTTP session that ccxt is given: it keeps our rules and notes what left the machine."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

import aiohttp
import msgspec
from yarl import URL

from market.venues.base import VenueConfig
from market.venues.budget.host import Receipt
from market.venues.ccxt.budget.meter import Meter
from market.venues.ccxt.budget.tariffs import Endpoint
from market.venues.ccxt.guard.endpoints import is_read
from market.venues.ccxt.guard.fees import refuse_fees, switch_off_fees
from market.venues.ccxt.guard.frames import guard_sockets
from market.venues.ccxt.quirks.base import Exchange
from market.venues.errors import Unreachable, WriteRefused
from market.venues.wire.http import KEEP_ALIVE_SECONDS, ssl_context
from market.venues.wire.proxy import chosen_proxy, system_proxy
from market.venues.wire.values import BadMessage
from market.venues.writes import is_write_asked_for

# The longest lists of markets run to tens of megabytes.
LARGEST_REPLY_BYTES = 64 * 2**20


@dataclass
class Call:
    """What became of the requests behind one call of a ccxt method."""

    is_write: bool = False
    may_have_left: bool = False
    status: int | None = None  # The highest of its replies.
    is_garbled: bool = False  # A reply was not JSON.
    body: str = ""  # Of the last reply.
    paths: set[str] = field(default_factory=set)
    meter: Meter | None = None

    def check_replies(self) -> None:
        """ccxt reads an error page as an empty list, or as an order with no id."""
        if self.is_garbled or (self.status or 200) >= 300:
            raise BadMessage("the reply is not what was asked for")


current_call: ContextVar[Call | None] = ContextVar("current_call", default=None)
# Set while a request that was let through is on its way, to what it was charged.
_cleared: ContextVar[Receipt | None] = ContextVar("cleared", default=None)


def guard_requests(exchange: Exchange) -> None:
    """Make each request pass the write guard and the budget, before it is signed."""
    fetch = exchange.fetch2

    async def fetch_if_cleared(
        path: str,
        api: Any = ("public",),
        method: str = "GET",
        params: Any = None,
        config: Any = None,
    ) -> Any:
        call, params, config = current_call.get() or Call(), params or {}, config or {}
        if is_write := not is_read(exchange.id, method, path):
            if not (call.is_write and is_write_asked_for()):
                raise WriteRefused(
                    f"Not sent: ccxt tried {method} {path}, which could change the account."
                )
            refuse_fees(path, params)
        cost = exchange.calculate_rate_limiter_cost(api, method, path, params, config)
        endpoint = Endpoint("/".join(api), method, path, params, 1 if cost is None else cost)
        meter = call.meter
        receipt = await meter.pay(exchange, endpoint, is_write=is_write) if meter else Receipt()
        token = _cleared.set(receipt)
        try:
            return await fetch(path, api, method, params, config)
        finally:
            _cleared.reset(token)

    exchange.fetch2 = fetch_if_cleared
    switch_off_fees(exchange)
    guard_sockets(exchange)


class _CappedResponse(aiohttp.ClientResponse):
    async def text(self, encoding: str | None = None, errors: str = "strict") -> str:
        body = bytearray()
        async for chunk in self.content.iter_any():
            body += chunk
            if len(body) > LARGEST_REPLY_BYTES:
                raise aiohttp.ClientPayloadError("The reply is too large.")
        text = body.decode(encoding or "utf-8", errors)
        if call := current_call.get():
            call.body = text
            try:
                if self.status != HTTPStatus.NO_CONTENT:
                    msgspec.json.decode(body, type=msgspec.Raw)
            except (ValueError, RecursionError, msgspec.DecodeError):
                call.is_garbled = True
        return text


def open_session(config: VenueConfig) -> aiohttp.ClientSession:
    only = URL(config.rest_url.strip()) if config.rest_url else None

    async def guard(
        request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        if only and (request.url.host, request.url.port) != (only.host, only.port):
            raise Unreachable(f"ccxt tried {request.url.host}, which is not the venue's address.")
        call, receipt = current_call.get() or Call(), _cleared.get()
        if receipt is None and request.method != "GET":
            raise WriteRefused("Not sent: ccxt tried a request that it does not declare.")
        if call.meter:
            call.meter.budget.refuse_if_paused()
        if proxy := chosen_proxy(str(request.url)) or system_proxy(str(request.url)):
            request.update_proxy(URL(proxy), None, None)
        if call.status == HTTPStatus.BAD_REQUEST and not (call.is_write or call.is_garbled):
            call.status = None  # ccxt has carried on: it asked only to learn the account's kind.
        left_before, call.may_have_left = call.may_have_left, True
        call.paths.add(request.url.path)
        try:
            response = await send(request)
        except aiohttp.ClientHttpProxyError as error:
            call.may_have_left = left_before
            raise Unreachable(f"The proxy refused to connect (HTTP {error.status}).") from None
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError):
            call.may_have_left = left_before
            raise
        except (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError):
            if call.is_write:  # On these two, aiohttp would send a DELETE or a GET again.
                raise aiohttp.ClientConnectionError from None
            raise
        call.status = max(response.status, call.status or 0)
        if call.meter:
            await call.meter.hear(receipt or Receipt(), response.status, response.headers)
            if response.status in call.meter.tariff.pause_seconds and not call.is_write:
                response.close()
                call.meter.budget.refuse_if_paused()
        if 300 <= response.status < 400:
            response.close()
            raise aiohttp.ClientConnectionError
        return response

    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=ssl_context(), keepalive_timeout=KEEP_ALIVE_SECONDS),
        middlewares=(guard,),
        response_class=_CappedResponse,
    )
