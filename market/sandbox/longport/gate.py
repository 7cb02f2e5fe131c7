"""The envelope of HTTP replies, and the checks that every call passes."""

import hashlib
import hmac
import time
from collections import deque
from email.utils import formatdate

from aiohttp import web

from market.sandbox.engine import Account
from market.sandbox.face import Face
from market.sandbox.longport.catalogue import MICROSECONDS

ALLOWED_SKEW_SECONDS = 60
TRADE_CALLS, TRADE_CALL_SECONDS = 30, 30
# The venue does not publish its codes for these refusals. They are the sandbox's own.
BAD_REQUEST, NOT_PAPER, ORDER_REFUSED = 400001, 401901, 602001


class Denied(Exception):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


def reply(face: Face, data: object = None, code: int = 0, message: str = "success") -> web.Response:
    # Gateway codes begin with their HTTP status. Refusals of an order come with 200.
    status = code // 1000 if 400 <= code // 1000 <= 500 else 200
    date = formatdate(face.engine.clock.now() / MICROSECONDS, usegmt=True)
    envelope = {"code": code, "message": message, "data": data}
    return web.json_response(envelope, status=status, headers={"Date": date})


def is_american(account: Account) -> bool:
    return any(value.startswith("us_") for value in account.credentials.values())


def _expected_signature(request: web.Request, body: bytes, secret: str) -> str:
    names = ("authorization", "x-api-key", "x-timestamp")
    text = f"{request.method}|{request.path}|{request.raw_path.partition('?')[2]}|"
    for name in names:
        text += f"{name}:{request.headers.get(name, '')}\n"
    text += f"|{';'.join(names)}|{hashlib.sha1(body).hexdigest() if body else ''}"
    hashed = hashlib.sha1(text.encode(errors="replace")).hexdigest()
    signed = hmac.digest(secret.encode(), b"HMAC-SHA256|" + hashed.encode(), "sha256").hex()
    return f"HMAC-SHA256 SignedHeaders={';'.join(names)}, Signature={signed}"


def _is_timely(stamp: str, now: float) -> bool:
    """Clients send seconds, fractional seconds or milliseconds."""
    try:
        return any(abs(float(stamp) / unit - now) <= ALLOWED_SKEW_SECONDS for unit in (1, 1000))
    except ValueError:
        return False


def admit(face: Face, request: web.Request, body: bytes) -> Account:
    headers = request.headers
    account = face.engine.account_with_key(headers.get("x-api-key"))
    if account is None:
        raise Denied(403203, "apikey illegal")
    expected = _expected_signature(request, body, account.credentials["secret"])
    is_timely = _is_timely(headers.get("x-timestamp", ""), face.engine.clock.now() / MICROSECONDS)
    if headers.get("x-api-signature") != expected or not is_timely:
        raise Denied(403201, "signature invalid")
    is_home = (headers.get("x-dc-region") == "us") == is_american(account)
    if headers.get("authorization") != account.credentials["token"] or not is_home:
        raise Denied(401004, "token invalid")
    if account.extra.get("expired"):
        raise Denied(401003, "token expired")
    if headers.get("x-papertrading") == "true" and account.extra.get("is_real"):
        raise Denied(NOT_PAPER, "not a paper trading account")
    if face.options["limits"] and request.path != "/v1/socket/token":
        calls = account.extra.setdefault("calls", deque(maxlen=TRADE_CALLS))
        if len(calls) == TRADE_CALLS and time.monotonic() - calls[0] < TRADE_CALL_SECONDS:
            raise Denied(429002, "api request is limited")
        calls.append(time.monotonic())
    return account
