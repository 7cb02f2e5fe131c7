"""What each REST request passes: its signature, its key's rights and its endpoint's limit."""

import json
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any

from aiohttp import web

from market.sandbox.engine import Account, Refused
from market.sandbox.okx.protocol import Asked, failure_of, reply, signer
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.keys import rights_of
from market.sandbox.perpetuals.wire import BadParameter, Failure, Params, Row

_ECHOED = ("ordId", "clOrdId", "algoId", "algoClOrdId", "tag", "reqId")


@dataclass(frozen=True, slots=True)
class Limit:
    """So many in two seconds for the address or account, and for each value of `per`."""

    count: int
    per: str = ""
    seconds: int = 2


class Gateway:
    def __init__(self, face: PerpetualsFace) -> None:
        self._face = face

    def public(
        self, path: str, limit: Limit, action: Callable[[Params], list[Any]]
    ) -> web.RouteDef:
        async def answer(request: web.Request) -> web.Response:
            params = Params(request.query)
            self._count(f"GET {path}", limit, [params])
            return reply(action(params))

        return _route("GET", path, answer)

    def signed(
        self, method: str, path: str, limit: Limit, action: Callable[[Asked], list[Row]]
    ) -> web.RouteDef:
        async def answer(request: web.Request) -> web.Response:
            account, given = await self._admit(request)
            params = Params(given)
            self._count(f"{method} {path} {account.name}", limit, [params])
            return reply(action(Asked(self._face, account, params)))

        return _route(method, path, answer)

    def orders(
        self, path: str, limit: Limit, action: Callable[[Asked], Row], batch: int = 0
    ) -> web.RouteDef:
        """One order, or a list of up to `batch`. Each has a result of its own."""

        async def answer(request: web.Request) -> web.Response:
            account, given = await self._admit(request)
            if batch and not (isinstance(given, list) and 0 < len(given) <= batch):
                raise Failure(51000, f"A batch is a list of 1 to {batch} orders.", 400)
            items = [Params(item) for item in (given if batch else [given])]
            self._count(f"POST {path} {account.name}", limit, items)
            results = [self._result(action, Asked(self._face, account, item)) for item in items]
            failed = sum(result["sCode"] != "0" for result in results)
            code, message = 0, ""
            if failed:
                is_all = failed == len(results)
                code, message = (1, "All operations failed") if is_all else (2, "Partly succeeded")
            now = str(self._face.engine.clock.now())
            body = {"code": str(code), "msg": message, "data": results}
            return web.json_response(body | {"inTime": now, "outTime": now})

        return _route("POST", path, answer)

    def _result(self, action: Callable[[Asked], Row], asked: Asked) -> Row:
        echo = {name: asked.params.text(name) for name in _ECHOED if name in asked.params}
        echo["ts"] = str(self._face.now)
        try:
            return echo | action(asked) | {"sCode": "0", "sMsg": ""}
        except (Failure, BadParameter, Refused) as error:
            failure = failure_of(error)
            return echo | {"sCode": str(failure.code), "sMsg": failure.message}

    async def _admit(self, request: web.Request) -> tuple[Account, Any]:
        body = (await request.read()).decode(errors="replace")
        account = signer(self._face, request, body)
        if request.method == "GET":
            return account, request.query
        if not rights_of(account).can_trade:
            raise Failure(50120, "This API key doesn't have permission to use this function")
        try:
            return account, json.loads(body)
        except (ValueError, RecursionError):
            raise Failure(50002, "JSON syntax error", 400) from None

    def _count(self, name: str, limit: Limit, items: Sequence[Params]) -> None:
        for subject, weight in Counter(item.text(limit.per, "") for item in items).items():
            meter = self._face.limits.meter(f"{name} {subject}".strip(), limit.count, limit.seconds)
            if self._face.is_over(meter, weight):
                raise Failure(50011, "Too Many Requests", 429)


def _route(
    method: str, path: str, answer: Callable[[web.Request], Awaitable[web.Response]]
) -> web.RouteDef:
    async def handle(request: web.Request) -> web.Response:
        try:
            return await answer(request)
        except (Failure, BadParameter, Refused) as error:
            failure = failure_of(error)
            return reply([], failure.code, failure.message, failure.status or 200)

    return web.route(method, rf"/{{host:[a-z]+\.okx\.com}}/api/v5/{path}", handle)
