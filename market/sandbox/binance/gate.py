"""What a request passes before its handler: the address's weight, the key and the signature."""

import hmac
import math
import re
from urllib.parse import parse_qsl

from aiohttp import web

from market.sandbox.binance.protocol import (
    ERRORS,
    KEY_HEADER,
    Access,
    Call,
    Endpoint,
    as_failure,
    error_row,
)
from market.sandbox.engine import Account
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.limits import Meter
from market.sandbox.perpetuals.wire import Failure, Params, digest

LONGEST_BAN_SECONDS = 3 * 86_400
SIGNATURE = re.compile(r"&?signature=[^&]*")


class Gate:
    def __init__(self, face: PerpetualsFace) -> None:
        self._face = face
        self._strikes = 0

    @property
    def weight(self) -> Meter:
        options = self._face.options
        limit, seconds = options["weight_limit"], options["weight_seconds"]
        return self._face.limits.meter("weight", limit, seconds, fixed=True)

    async def answer(self, endpoint: Endpoint, request: web.Request) -> web.Response:
        query = request.raw_path.partition("?")[2]
        body = (await request.read()).decode(errors="replace")
        params = Params(dict(parse_qsl(body) + parse_qsl(query)))
        headers: dict[str, str] = {}
        try:
            if endpoint.path.startswith("/fapi"):  # The spot host has an allowance of its own.
                self._weigh(endpoint, params, headers)
            call = Call(self._face, params)
            if endpoint.access is not Access.PUBLIC:
                call.caller = self._owner(request.headers.get(KEY_HEADER), endpoint.access)
            if endpoint.access in (Access.READ, Access.TRADE):
                self._check_signature(call, SIGNATURE.sub("", query) + SIGNATURE.sub("", body))
            if endpoint.orders:
                self._count_orders(call.account, endpoint.orders, headers)
            return web.json_response(endpoint.handler(call), headers=headers)
        except ERRORS as error:
            status = as_failure(error).status or 400
            return web.json_response(error_row(error), status=status, headers=headers)

    def _weigh(self, endpoint: Endpoint, params: Params, headers: dict[str, str]) -> None:
        face, limits, meter = self._face, self._face.limits, self.weight
        if limits.banned_seconds or limits.waiting_seconds:
            limits.unheeded += 1
            self._strikes += 1
        else:
            self._strikes = 0
        if self._strikes >= face.options["ban_after"] and not limits.banned_seconds:
            limits.ban(min(face.options["ban_seconds"] * 2**limits.bans, LONGEST_BAN_SECONDS))
        if seconds := limits.banned_seconds:
            self._strikes = 0
            headers["Retry-After"] = str(math.ceil(seconds))
            until = face.now + math.ceil(seconds * 1000)
            message = f"Way too many requests; IP(127.0.0.1) banned until {until}."
            raise Failure(-1003, message, 418)
        weight = endpoint.weight if isinstance(endpoint.weight, int) else endpoint.weight(params)
        if face.is_over(meter, weight):
            limits.tell_to_wait(meter.seconds_left)
        headers["X-MBX-USED-WEIGHT-1M"] = str(meter.used)
        if seconds := limits.waiting_seconds:
            headers["Retry-After"] = str(math.ceil(seconds))
            message = f"current limit of IP(127.0.0.1) is {meter.limit} requests per minute."
            raise Failure(-1003, f"Too many requests; {message}", 429)

    def _owner(self, key: str | None, access: Access) -> Account:
        if not key:
            raise Failure(-2014, "API-key format invalid.", 401)
        if account := self._face.engine.account_with_key(key):
            rights = rights_of(account)
            is_allowed = rights.can_trade or access is not Access.TRADE
            if is_allowed and not rights.has_expired(self._face.engine.clock.now()):
                return account
        raise Failure(-2015, "Invalid API-key, IP, or permissions for action.", 401)

    def _check_signature(self, call: Call, signed: str) -> None:
        given, age = call.params.text("signature"), call.face.now - call.params.integer("timestamp")
        if age <= -1000:
            message = "Timestamp for this request was 1000ms ahead of the server's time."
            raise Failure(-1021, message)
        if age > min(call.params.integer("recvWindow", 5000), 60_000):
            raise Failure(-1021, "Timestamp for this request is outside of the recvWindow.")
        right = digest(call.account.credentials["secret"], signed).hex()
        if not hmac.compare_digest(right.encode(), given.lower().encode()):
            raise Failure(-1022, "Signature for this request is not valid.")

    def _count_orders(self, account: Account, count: int, headers: dict[str, str]) -> None:
        face = self._face
        for name, seconds, limit, weight in (
            ("10S", 10, face.options["order_limit"], count),
            ("1M", 60, face.options["order_limit"] * 4, 1),
        ):
            meter = face.limits.meter(f"orders {name} {account.name}", limit, seconds, fixed=True)
            is_over = face.is_over(meter, weight)
            headers[f"X-MBX-ORDER-COUNT-{name}"] = str(meter.used)
            if is_over:
                message = f"Too many new orders; current limit is {limit} orders per {name}."
                raise Failure(-1015, message, 429)
