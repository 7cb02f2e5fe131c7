"""What a request passes before its handler: the rate limits, the key and the signature."""

import hmac
import json
from urllib.parse import parse_qsl

from aiohttp import web

from market.sandbox.bybit.protocol import (
    ERRORS,
    KEY_HEADER,
    TOO_MANY_VISITS,
    Call,
    Endpoint,
    as_failure,
    envelope,
)
from market.sandbox.engine import Account
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.limits import Meter
from market.sandbox.perpetuals.wire import BadParameter, Failure, Params, digest


def address_meter(face: PerpetualsFace) -> Meter:
    return face.limits.meter("weight", face.options["weight_limit"], face.options["weight_seconds"])


def is_signed(account: Account, text: str, signature: str) -> bool:
    right = digest(account.credentials["secret"], text).hex()
    return hmac.compare_digest(right.encode(), signature.encode(errors="replace"))


async def answer(face: PerpetualsFace, endpoint: Endpoint, request: web.Request) -> web.Response:
    if face.limits.banned_seconds:
        face.limits.unheeded += 1
    elif face.is_over(address_meter(face)):
        face.limits.ban(face.options["ban_seconds"])
    if face.limits.banned_seconds:  # With no word of how long.
        return web.Response(status=403, text="access too frequent", content_type="text/html")
    is_read, headers = request.method == "GET", dict[str, str]()
    body = (await request.read()).decode(errors="replace")
    payload = request.raw_path.partition("?")[2] if is_read else body
    try:
        call = Call(face, _params(payload, is_read))
        if endpoint.per_second:
            call.caller = face.engine.account_with_key(request.headers.get(KEY_HEADER))
            if call.caller is None:
                return web.Response(status=401)
            _check_key(call, request, payload)
            _count(call, endpoint.path, endpoint.per_second, headers)
        reply = envelope(face.now, endpoint.handler(call), call.details)
    except ERRORS as error:
        failure = as_failure(error)
        reply = envelope(face.now, {}, {}, failure.code, failure.message)
    return web.json_response(reply, headers=headers)


def _params(payload: str, is_query: bool) -> Params:
    try:
        return Params(dict(parse_qsl(payload)) if is_query else json.loads(payload))
    except (ValueError, RecursionError):
        raise BadParameter("body") from None


def _check_key(call: Call, request: web.Request, payload: str) -> None:
    account, now = call.account, call.face.now
    names = ("TIMESTAMP", "API-KEY", "RECV-WINDOW", "SIGN")
    headers = {name: request.headers.get(f"X-BAPI-{name}", "") for name in names}
    sent, window = Params(headers).integer("TIMESTAMP"), Params(headers).integer(names[2], 5000)
    if not now - window <= sent < now + 1000:
        raise Failure(
            10002,
            "invalid request, please check your server timestamp or recv_window param. "
            f"req_timestamp[{sent}],server_timestamp[{now}],recv_window[{window}]",
        )
    signed = "".join(headers[name] for name in names[:3]) + payload
    if not is_signed(account, signed, headers["SIGN"]):  # Bybit quotes the key back.
        raise Failure(10004, f"error sign! origin_string[{signed}]")
    if rights_of(account).has_expired(call.face.engine.clock.now()):
        raise Failure(33004, "Your api key has expired.")
    if request.method != "GET" and not rights_of(account).can_trade:
        raise Failure(10005, "Permission denied, please check your API key permissions.")


def _count(call: Call, path: str, per_second: int, headers: dict[str, str]) -> None:
    face = call.face
    meter = call.meter = face.limits.meter(f"{path} {call.account.name}", per_second, 1)
    is_over = face.is_over(meter)
    wait = round(meter.seconds_left * 1000) if is_over else 0
    headers["X-Bapi-Limit"] = str(per_second)
    headers["X-Bapi-Limit-Status"] = str(max(0, per_second - meter.used))
    headers["X-Bapi-Limit-Reset-Timestamp"] = str(face.now + wait)
    if is_over:
        raise Failure(*TOO_MANY_VISITS)
