"""The LongPort API: signed HTTP, and protobuf on a quote socket and a trade socket."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from aiohttp import web

from market.sandbox.engine import Account, Engine, Instrument, Market, Order, Stop, Trade
from market.sandbox.face import Face
from market.sandbox.longport import catalogue, gate
from market.sandbox.longport.account_api import AccountApi
from market.sandbox.longport.account_rows import Listed, condition, pushed_order
from market.sandbox.longport.codec import Body, Fields
from market.sandbox.longport.quote_api import SESSIONS, QuoteApi
from market.sandbox.longport.sessions import SESSION_EXPIRED, Commands, Sessions
from market.sandbox.peer import Peer

NOTIFICATION = 18
PING_FRAME = b"\x89\x00"
PING_SECONDS = 20


class LongportFace(Face):
    name = kind = "longport"
    label = "LongPort stocks"
    ws_path = "/quote/v2"
    trade_ws_path = "/trade/v2"
    funds = {"HKD": 1_000_000, "USD": 100_000}
    default_options = {"gzip": False, "verify": False, "limits": False}

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._sessions = Sessions(self)
        self._quotes = QuoteApi(self, self._sessions)
        self._seconds = 0

    def populate(self) -> None:
        catalogue.populate(self)

    def routes(self) -> Iterable[web.RouteDef]:
        return [
            *AccountApi(self, self._sessions.socket_token).routes(),
            web.get(self.ws_path, partial(self._upgrade, self._quotes.commands())),
            web.get(self.trade_ws_path, partial(self._upgrade, {16: _follow, 17: _unfollow})),
        ]

    def refusal(self, code: int | str | None, message: str) -> web.Response:
        return gate.reply(self, code=int(code or gate.ORDER_REFUSED), message=message)

    def timeout_reply(self) -> web.Response:
        return self.refusal(500000, "internal error")

    def key_of(self, request: web.Request) -> str | None:
        return request.headers.get("x-api-key")

    def credentials_for(self, name: str, account_id: int) -> dict[str, str]:
        token = f"{self.name}-{name}-token-{account_id}"
        return {**super().credentials_for(name, account_id), "token": token}

    def spare_instrument(self, number: int) -> Instrument:
        return catalogue.stock(f"{6100 + number}.HK", f"SPARE {number}", "150", "0.1", 100, 20_000)

    def actions(self) -> Mapping[str, Callable[..., Any]]:
        return {
            "set_period": self._set_period,
            "entitle": self._entitle,
            "expire_token": self._expire_token,
            "make_real": self._make_real,
            "set_risk": self._set_risk,
            "between_sessions": self._between_sessions,
        }

    def on_book(self, market: Market) -> None:
        self._quotes.push_depth(market)

    def on_trade(self, market: Market, trade: Trade) -> None:
        self._quotes.push_trade(market, trade)

    def on_ticker(self, market: Market) -> None:
        self._quotes.push_quote(market)

    def on_stop(self, account: Account, stop: Stop) -> None:
        if stop.child is None:  # From then on, its order stands for it.
            stop.extra |= {"venue_id": stop.id, "condition": condition(stop)}
            self._push_order(account, stop)

    def on_order(self, account: Account, order: Order) -> None:
        self._push_order(account, order)

    def _push_order(self, account: Account, order: Listed) -> None:
        def frame() -> bytes:
            event = json.dumps({"event": "order_changed_lb", "data": pushed_order(account, order)})
            return self._sessions.push_packet(NOTIFICATION, {1: "private", 2: 1, 3: 1, 4: event})

        self.push(account, "private", frame)

    def on_second(self) -> None:
        """The official SDK hangs up on a server that does not ping, even while data flows."""
        self._seconds += 1
        if self._seconds % PING_SECONDS == 0 and self.faults.speaking.is_set():
            for peer in self.peers:
                if peer.request.transport:
                    peer.request.transport.write(PING_FRAME)

    async def _upgrade(self, commands: Commands, request: web.Request) -> web.StreamResponse:
        if (request.query.get("version"), request.query.get("codec")) != ("1", "1"):
            raise web.HTTPBadRequest(text="version=1 and codec=1 are required")
        return await self.serve_socket(request, partial(self._sessions.converse, commands))

    def _set_period(self, market: str, period: str) -> None:
        if market not in self._quotes.periods or period not in SESSIONS:
            raise ValueError(f"the market is HK or US, and the period one of {', '.join(SESSIONS)}")
        self._quotes.periods[market] = period
        for symbol, listed in self.engine.markets.items():
            if catalogue.region(symbol) == market:
                listed.halted = period == "closed"
        self._reconnect_quotes(self.peers)

    def _entitle(self, account: str, market: str, entitled: bool = True) -> None:
        owner = self._account(account)
        lacking = owner.extra.setdefault("unentitled", set())
        (lacking.discard if entitled else lacking.add)(market)
        self._reconnect_quotes(self._sessions.peers_of(owner))

    def _expire_token(self, account: str, expired: bool = True) -> None:
        owner = self._account(account)
        owner.extra["expired"] = expired
        for peer in self._sessions.peers_of(owner) if expired else ():
            self._sessions.dismiss(peer, SESSION_EXPIRED)

    def _make_real(self, account: str) -> None:
        self._account(account).extra["is_real"] = True

    def _set_risk(self, account: str, level: int = 0, margin_call: int | str = 0) -> None:
        risk = {"risk_level": str(level), "margin_call": str(margin_call)}
        self._account(account).extra["risk"] = risk

    def _between_sessions(self, account: str, between: bool = True) -> None:
        owner = self._account(account)
        for order in owner.open_orders.values():
            if order.extra.get("time_in_force") == "GTC":
                order.extra["is_between_sessions"] = between
                order.updated = self.engine.clock.now()
                self._push_order(owner, order)

    def _reconnect_quotes(self, peers: Iterable[Peer]) -> None:
        """Calendars and entitlements are never pushed, so clients are made to ask again."""
        for peer in peers:
            if peer.request.path == self.ws_path:
                self._sessions.dismiss(peer, SESSION_EXPIRED)

    def _account(self, name_or_key: str) -> Account:
        return self.engine.account_with_key(name_or_key) or self.engine.accounts[name_or_key]


def _follow(peer: Peer, body: Body) -> Fields:
    peer.topics.update(body.texts(1))
    return {1: body.texts(1), 3: list(peer.topics)}


def _unfollow(peer: Peer, body: Body) -> Fields:
    peer.topics.difference_update(body.texts(1))
    return {3: list(peer.topics)}
