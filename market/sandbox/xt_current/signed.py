"""A signed request to a futures host."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from aiohttp import web

from market.sandbox.engine import BUY, SELL, Account, Engine, Instrument, Kind, Leg
from market.sandbox.xt_current.protocol import Arguments, find_market, futures_route, signer

SIDES = {"BUY": BUY, "SELL": SELL}
LEGS = {"LONG": Leg.LONG, "SHORT": Leg.SHORT}


class Asked(NamedTuple):
    engine: Engine
    account: Account
    kind: Kind
    arguments: Arguments

    @property
    def instrument(self) -> Instrument:
        return find_market(self.engine, self.arguments["symbol"], self.kind).instrument

    def covers(self, instrument: Instrument | None) -> bool:
        if "symbol" in self.arguments:
            return instrument is self.instrument
        return instrument is None or instrument.kind is self.kind


Actions = Mapping[str, Callable[[Asked], object]]


def signed_routes(engine: Engine, reads: Actions, writes: Actions) -> list[web.RouteDef]:
    def route(method: str, path: str, action: Callable[[Asked], object]) -> web.RouteDef:
        async def answer(request: web.Request, kind: Kind) -> object:
            payload = await request.text() if method == "POST" else request.rel_url.raw_query_string
            account = signer(engine, request, ("appkey", "timestamp"), (f"/future/{path}", payload))
            arguments = dict(await request.json() if method == "POST" else request.query)
            return action(Asked(engine, account, kind, arguments))

        return futures_route(method, path, answer)

    return [
        route(method, path, action)
        for method, actions in (("GET", reads), ("POST", writes))
        for path, action in actions.items()
    ]
