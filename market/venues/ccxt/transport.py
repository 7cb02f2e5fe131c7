"""The HTTP session that ccxt is given: it keeps our rules and notes what left the machine."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from http import HTTPStatus

import aiohttp
import msgspec
from yarl import URL

from market.venues.base import VenueConfig
from market.venues.errors import Unreachable
from market.venues.wire.http import KEEP_ALIVE_SECONDS, is_loopback, ssl_context
from market.venues.wire.values import BadMessage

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

    def check_replies(self) -> None:
        """ccxt reads an error page as an empty list, or as an order with no id."""
        if self.is_garbled or (self.status or 200) >= 300:
            raise BadMessage("the reply is not what was asked for")


current_call: ContextVar[Call | None] = ContextVar("current_call", default=None)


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
        call = current_call.get() or Call()
        left_before, call.may_have_left = call.may_have_left, True
        call.paths.add(request.url.path)
        try:
            response = await send(request)
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError):
            call.may_have_left = left_before
            raise
        except (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError):
            if call.is_write:  # On these two, aiohttp would send a DELETE or a GET again.
                raise aiohttp.ClientConnectionError from None
            raise
        call.status = max(response.status, call.status or 0)
        if 300 <= response.status < 400:
            response.close()
            raise aiohttp.ClientConnectionError
        return response

    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=ssl_context(), keepalive_timeout=KEEP_ALIVE_SECONDS),
        middlewares=(guard,),
        response_class=_CappedResponse,
        trust_env=not is_loopback(config.rest_url),
    )
