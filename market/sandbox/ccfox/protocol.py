"""Envelopes, error codes and signatures."""

import hashlib
import hmac
from decimal import Decimal
from typing import Any

import msgspec
from aiohttp import web

from market.sandbox.engine import Account, Engine, Market, Reason, Refused

Row = dict[str, Any]

GENERAL_FAILURE = 101040400
TIMED_OUT = 101040401
BAD_PRICE_FORMAT = 101040740
BAD_QUANTITY_FORMAT = 101040738
BAD_TRIGGER = 101040751
BAD_TYPE = 1013
# The venue's replies to a bad signature and to a stale time are not known.
UNAUTHORISED = 401
EXPIRY_SECONDS = 60

CODES = {
    Reason.UNKNOWN_ACCOUNT: 1001,
    Reason.UNKNOWN_INSTRUMENT: 1002,
    Reason.BAD_PRICE: 1004,
    Reason.BAD_QUANTITY: 1005,
    Reason.ORDER_TOO_LARGE: 1006,
    Reason.MARKET_ORDER_TOO_LARGE: 1006,
    Reason.INSUFFICIENT_FUNDS: 1007,
    Reason.HALTED: 1011,
    Reason.BAD_SIDE: 1012,
    Reason.BELOW_LOT: 1016,
    Reason.BAD_AMOUNT: 1018,
    Reason.UNKNOWN_ORDER: 1019,
    Reason.EMPTY_BOOK: 1020,
    Reason.INSUFFICIENT_POSITION: 1022,
    Reason.TOO_MANY_ORDERS: 1028,
    Reason.MARGIN_MODE_DIFFERS: 1031,
    Reason.BAD_LEVERAGE: 1032,
    Reason.MARGIN_TRANSFER_REFUSED: 1035,
    Reason.WOULD_LIQUIDATE: 1042,
    Reason.WOULD_CROSS: 1046,
    Reason.WOULD_TRIGGER: BAD_TRIGGER,
    Reason.MODE_CHANGE_BLOCKED: 1056,
}

_decoder = msgspec.json.Decoder(float_hook=Decimal)
_encoder = msgspec.json.Encoder(decimal_format="number")


class Rejected(Exception):
    """The gateway declined before the engine saw the request."""

    def __init__(self, code: int, message: str, status: int = 200) -> None:
        super().__init__(message)
        self.code = code
        self.status = status


def code_of(error: Rejected | Refused) -> int:
    return error.code if isinstance(error, Rejected) else CODES[error.reason]


def reply(payload: object, status: int = 200) -> web.Response:
    body = _encoder.encode(payload)
    return web.Response(body=body, status=status, content_type="application/json")


def success(data: object = None) -> Row:
    return {"code": 0, "msg": "success", "data": data}


def failure(code: int | str, message: str, status: int = 200) -> web.Response:
    return reply({"code": code, "msg": message, "data": None}, status)


def error_reply(error: Rejected | Refused) -> web.Response:
    return failure(code_of(error), str(error), error.status if isinstance(error, Rejected) else 200)


def event(name: str, payload: object) -> str:
    return "42" + _encoder.encode((name, payload)).decode()


def read_object(text: str | bytes) -> Row:
    try:
        value = _decoder.decode(text or "{}")
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise Rejected(GENERAL_FAILURE, "expected a JSON object")
    return value


def whole(value: object) -> int | None:
    try:
        return int(str(value))
    except ValueError:
        return None


def market_of(engine: Engine, contract_id: object) -> Market:
    wanted = whole(contract_id)
    for market in engine.markets.values():
        if market.instrument.extra["id"] == wanted:
            return market
    raise Refused(Reason.UNKNOWN_INSTRUMENT)


def authenticate(
    engine: Engine, key: object, expires: object, signature: object, head: str, body: bytes = b""
) -> Account:
    account = engine.account_with_key(str(key))
    if account is None:
        raise Rejected(CODES[Reason.UNKNOWN_ACCOUNT], "unknown apiKey", UNAUTHORISED)
    signed = f"{head}{expires}".encode(errors="replace") + body
    expected = hmac.new(account.credentials["secret"].encode(), signed, hashlib.sha256).hexdigest()
    if not hmac.compare_digest(expected.encode(), str(signature).encode(errors="replace")):
        raise Rejected(UNAUTHORISED, "invalid signature", UNAUTHORISED)
    if abs((whole(expires) or 0) - engine.clock.now() // 10**6) > EXPIRY_SECONDS:
        raise Rejected(UNAUTHORISED, "apiExpires has expired", UNAUTHORISED)
    return account
