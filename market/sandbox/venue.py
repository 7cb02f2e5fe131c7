"""One running face: its engine, market maker, port, request log and faults."""

import asyncio
import time
from collections import Counter, deque
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from market.sandbox.engine import FUNDING_PERIOD, Engine, Kind
from market.sandbox.face import Face
from market.sandbox.faults import Fault
from market.sandbox.maker import Maker
from market.sandbox.past import populate_with_past
from market.sandbox.port import Port

REQUESTS_KEPT = 20_000
LOGGED_CHARACTERS = 2000


class Venue:
    def __init__(
        self, face_class: type[Face], *, seed: int, still: bool, port: int, history_days: int = 0
    ) -> None:
        self.engine = Engine(seed)
        self.face = face_class(self.engine)
        if history_days:
            populate_with_past(self.face, history_days)
        else:
            self.face.populate()
        self.engine.listener = self.face
        self.demo_accounts = list(self.engine.accounts.values())
        self.maker = Maker(self.engine, still=still)
        self.requests: deque[dict[str, Any]] = deque(maxlen=REQUESTS_KEPT)
        self.request_counts: Counter[str] = Counter()
        app = web.Application(middlewares=[self._with_faults])
        app.add_routes(self.face.routes())
        self.port = Port(app, port)

    def describe(self) -> dict[str, Any]:
        face, address = self.face, self.port.address
        trade_path = face.trade_ws_path
        return {
            "name": face.name,
            "label": face.label,
            "kind": face.kind,
            "rest_url": f"http://{address}{face.rest_path}",
            "ws_url": f"ws://{address}{face.ws_path}",
            "trade_ws_url": "" if trade_path is None else f"ws://{address}{trade_path}",
            "symbols": list(self.engine.markets),
            "accounts": [
                {"name": account.name, "credentials": account.credentials}
                for account in self.demo_accounts
            ],
        }

    async def keep_time(self) -> None:
        period = self.engine.clock.now() // FUNDING_PERIOD
        while True:
            await asyncio.sleep(1)
            before, period = period, max(period, self.engine.clock.now() // FUNDING_PERIOD)
            for market in self.engine.markets.values():
                is_perpetual = market.instrument.kind is not Kind.CASH
                if period > before and is_perpetual and self.maker.moves(market):
                    self.engine.pay_funding(market)
                if market.thin and market.thin.refill:
                    self.engine.refill_book(market, market.thin.refill)
            self.engine.check_risk()
            self.face.on_second()

    @web.middleware
    async def _with_faults(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self.port.is_up:  # accepted in the instant before the port went down
            return _cut(request)
        faults, key = self.face.faults, self.face.key_of(request)
        upgrade = request.headers.get("Upgrade", "").lower() == "websocket"
        body = b"" if upgrade else await request.read()
        # Handshakes match only the method WS, so that one cannot use up a fault meant for REST.
        method = "WS" if upgrade else request.method
        fault = faults.for_request(method, request.path, key)
        entry = self._log(request, method, key, body, fault)
        if not faults.speaking.is_set():
            await faults.speaking.wait()
            if request.transport is None:
                return _cut(request)
        started = time.perf_counter()
        try:
            if fault is None:
                return await handler(request)
            return await self._misbehave(fault, request, handler)
        finally:
            entry["seconds"] = time.perf_counter() - started

    def _log(
        self, request: web.Request, method: str, key: str | None, body: bytes, fault: Fault | None
    ) -> dict[str, Any]:
        known = request.match_info.route.resource
        self.request_counts[f"{method} {known.canonical if known else 'unknown'}"] += 1
        entry = {
            "time": time.time(),
            "method": method,
            "path": request.path[:LOGGED_CHARACTERS],
            "query": request.query_string[:LOGGED_CHARACTERS],
            "body": body[:LOGGED_CHARACTERS].decode(errors="replace"),
            "key": key,
            "fault": fault.kind if fault else None,
            "seconds": None,
        }
        self.requests.append(entry)
        return entry

    async def _misbehave(
        self, fault: Fault, request: web.Request, handler: Handler
    ) -> web.StreamResponse:
        match fault.kind:
            case "lose_request":
                return self._lose(fault, request)
            case "refuse":
                refusal = self.face.refusal(fault.code, fault.message)
                refusal.set_status(fault.status or refusal.status)
                return refusal
            case "throttle":
                wait = str(max(1, round(fault.seconds)))
                return web.Response(
                    status=429, text="Too Many Requests", headers={"Retry-After": wait}
                )
            case "delay":
                await asyncio.sleep(fault.seconds)
        try:
            reply = await handler(request)
        except web.HTTPException as error:
            reply = web.Response(
                status=error.status, text=error.text, content_type=error.content_type
            )
        match fault.kind:
            case "lose_reply":
                return self._lose(fault, request)
            case "garble":
                return web.Response(text='{"truncated', content_type="application/json")
            case "hold":
                released = asyncio.Event()
                self.face.faults.held.append(released)
                await released.wait()
            case "push_first":
                await asyncio.sleep(fault.seconds)
        return reply

    def _lose(self, fault: Fault, request: web.Request) -> web.Response:
        if fault.how == "timeout":
            return self.face.timeout_reply()
        if fault.how == "502":
            return web.Response(status=502, text="<h1>Bad Gateway</h1>", content_type="text/html")
        return _cut(request)


def _cut(request: web.Request) -> web.Response:
    if request.transport:
        request.transport.abort()
    return web.Response()
