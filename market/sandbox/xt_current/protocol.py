"""Envelopes, error codes and the two hosts that share the face's port."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from aiohttp import web

from market.sandbox.engine import Engine, Instrument, Kind, Market, Reason, Refused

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


def wire_symbol(instrument: Instrument) -> str:
    return f"{instrument.base}_{instrument.quote}".lower()


def find_market(engine: Engine, symbol: object, kind: Kind | None = None) -> Market:
    base, _, quote = str(symbol).upper().partition("_")
    market = engine.market(f"{base}/{quote}:{base if quote == 'USD' else quote}")
    if kind not in (None, market.instrument.kind):
        raise Refused(Reason.UNKNOWN_INSTRUMENT)
    return market


def count(arguments: Arguments, name: str, default: int, most: int) -> int:
    number = int(arguments.get(name, default))
    if not 1 <= number <= most:
        raise Failure("invalid_params", f"{name} is from 1 to {most}")
    return number
