"""Envelopes, error codes, signatures and symbols."""

import hashlib
import hmac
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any

from aiohttp import web

from market.sandbox.engine import Account, Engine, Instrument, Kind, Market, Reason, Refused

KEY_HEADER = "xt-validate-appkey"
LARGEST_SKEW_MS = 60_000
SPOT_USDT = "USDT (spot)"  # To the engine a currency of its own, which keeps the wallets apart.
HOSTS = {"fapi.xt.com": Kind.LINEAR, "dapi.xt.com": Kind.INVERSE}
CODES = {
    Reason.INSUFFICIENT_FUNDS: "insufficient_balance",
    Reason.UNKNOWN_INSTRUMENT: "SYMBOL_001",
    Reason.UNKNOWN_ORDER: "ORDER_005",
}

Arguments = Mapping[str, Any]


class Failure(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def success(result: object) -> web.Response:
    body = {"returnCode": 0, "msgInfo": "success", "error": None, "result": result}
    return web.json_response(body)


def failure(code: str, message: str) -> web.Response:
    error = {"code": code, "msg": message}
    return web.json_response(
        {"returnCode": 1, "msgInfo": "failure", "error": error, "result": None}
    )


def futures_route(
    method: str, path: str, answer: Callable[[web.Request, Kind], Awaitable[object]]
) -> web.RouteDef:
    async def handle(request: web.Request) -> web.Response:
        try:
            return success(await answer(request, HOSTS[request.match_info["host"]]))
        except Failure as error:
            return failure(error.code, str(error))
        except Refused as error:
            return failure(CODES.get(error.reason, error.reason), str(error))
        except (KeyError, ValueError, TypeError):
            return failure("invalid_params", "a parameter is missing or malformed")

    return web.route(method, rf"/{{host:[fd]api\.xt\.com}}/future/{path}", handle)


def signer(
    engine: Engine, request: web.Request, headers: Iterable[str], parts: Iterable[str]
) -> Account:
    account = engine.account_with_key(request.headers.get(KEY_HEADER))
    if account is None:
        raise Failure("AUTH_101", "unknown API key")
    names = (f"xt-validate-{name}" for name in headers)
    signed = ["&".join(f"{name}={request.headers.get(name, '')}" for name in names), *parts]
    secret = account.credentials["secret"].encode()
    expected = hmac.new(secret, "#".join(filter(None, signed)).encode(), hashlib.sha256)
    if request.headers.get("xt-validate-signature") != expected.hexdigest():
        raise Failure("AUTH_103", "wrong signature")
    stamp = int(request.headers["xt-validate-timestamp"])
    if abs(stamp - engine.clock.now() // 1000) > LARGEST_SKEW_MS:
        raise Failure("AUTH_105", "outdated request")
    return account


def wire_symbol(instrument: Instrument) -> str:
    return instrument.symbol.partition(":")[0].replace("/", "_").lower()


def find_market(engine: Engine, symbol: object, kind: Kind | None = None) -> Market:
    base, _, quote = str(symbol).upper().partition("_")
    settlement = "" if kind is Kind.CASH else f":{base if quote == 'USD' else quote}"
    market = engine.market(f"{base}/{quote}{settlement}")
    if kind not in (None, market.instrument.kind):
        raise Refused(Reason.UNKNOWN_INSTRUMENT)
    return market


def count(arguments: Arguments, name: str, default: int, most: int) -> int:
    number = int(arguments.get(name, default))
    if not 1 <= number <= most:
        raise Failure("invalid_params", f"{name} is from 1 to {most}")
    return number
