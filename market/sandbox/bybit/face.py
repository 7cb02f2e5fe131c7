"""Bybit's v5 API for a unified account. Each of Bybit's hosts is a path on one port."""

import json
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from aiohttp import web

from market.sandbox.bybit import (
    account_api,
    account_rows,
    gate,
    history_api,
    market_api,
    market_rows,
    order_api,
    order_rows,
)
from market.sandbox.bybit.protection import Protector
from market.sandbox.bybit.protocol import KEY_HEADER, envelope
from market.sandbox.bybit.sockets import Sockets
from market.sandbox.engine import (
    ZERO,
    Account,
    Engine,
    Entry,
    Fill,
    Market,
    Order,
    Position,
    Stop,
    Trade,
    plain,
)
from market.sandbox.perpetuals.books import Update
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.trading import legs_of
from market.sandbox.perpetuals.wire import Row

# The demo environment's and the regional hosts too.
REST_HOST = r"/{host:api[\w.-]+}"
SOCKET_HOST = r"/{host:stream[\w.-]+}"


class BybitFace(PerpetualsFace):
    name = "bybit"
    label = "Bybit sandbox"
    kind = "ccxt:bybit"
    ws_path = "/stream.bybit.com"
    money_places = 8
    taker_fee = "0.00055"
    default_options = {
        **PerpetualsFace.default_options,
        "weight_limit": 600,
        "weight_seconds": 5,
        "ban_seconds": 600,
        "dial_limit": 500,
        "dial_seconds": 300,
        "page_size": None,
    }

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        engine.numbering = lambda what, symbol: str(uuid.uuid4())
        self._sockets = Sockets(self)

    def routes(self) -> list[web.RouteDef]:
        return [
            *(
                web.route(each.method, REST_HOST + each.path, partial(gate.answer, self, each))
                for module in (market_api, account_api, order_api, history_api)
                for each in module.endpoints
            ),
            web.get(SOCKET_HOST + "/v5/public/{category}", self._dial),
            web.get(SOCKET_HOST + "/v5/private", self._dial),
        ]

    async def _dial(self, request: web.Request) -> web.StreamResponse:
        if self.dials_too_often():
            return web.Response(status=403, text="access too frequent")
        return await self.serve_socket(request, self._sockets.converse)

    def key_of(self, request: web.Request) -> str | None:
        return request.headers.get(KEY_HEADER)

    def refusal(self, code: int | str | None, message: str) -> web.Response:
        return web.json_response(envelope(self.now, {}, {}, int(code or 10001), message))

    def timeout_reply(self) -> web.Response:
        return self.refusal(10000, "Server Timeout")

    def actions(self) -> Mapping[str, Callable[..., Any]]:
        spend = gate.address_meter(self).add
        return {**super().actions(), "spend_weight": spend, "ban": self.limits.ban}

    def on_book_delta(self, market: Market, delta: Update) -> None:
        kind = "delta"
        if delta.depth == 1:
            delta, kind = self.books.snapshot(market, 1), "snapshot"
        encode = partial(self._sockets.book_frame, market, delta, kind)
        self.broadcast(("orderbook", market.symbol, delta.depth), encode)

    def on_trade(self, market: Market, trade: Trade) -> None:
        def encode() -> str:
            data = [market_rows.pushed_trade(market.instrument, trade)]
            return self._sockets.frame(market, "publicTrade", data)

        self.broadcast(("publicTrade", market.symbol), encode)

    def on_ticker(self, market: Market) -> None:
        self._sockets.push_ticker(market)

    def on_second(self) -> None:
        for market in self.engine.markets.values():
            self.on_ticker(market)
        for topic in self.topics_of("kline"):
            market, interval = self.engine.market(topic[1]), topic[2]
            bars = self.bars_to_push(market, market_rows.INTERVALS[interval])
            data = [market_rows.pushed_kline(bar, interval, self.now, end) for bar, end in bars]
            self.broadcast(topic, partial(self._sockets.frame, market, f"kline.{interval}", data))

    def _tell(self, account: Account, channel: str, row: Callable[[], Row]) -> None:
        def encode(topic: str) -> str:
            data = row() if channel == "wallet" else row() | {"category": "linear"}
            head = {"id": str(uuid.uuid4()), "topic": topic, "creationTime": self.now}
            return json.dumps(head | {"data": [data]})

        for topic in (channel, f"{channel}.linear"):
            self.push(account, topic, partial(encode, topic))

    def on_order(self, account: Account, order: Order) -> None:
        order.extra.setdefault("last", self.engine.market(order.instrument.symbol).last)
        self._tell(account, "order", partial(order_rows.order, account, order))

    def on_stop(self, account: Account, stop: Stop) -> None:
        stop.ends_with_position = order_rows.stop_type(stop) != "Stop"
        if child := stop.child:
            child.extra["venue_id"] = stop.id
        self._tell(account, "order", partial(order_rows.stop, account, stop))

    def on_fill(self, account: Account, fill: Fill) -> None:
        order = fill.order
        position = account.position(order.instrument, order.leg)
        closed = max(ZERO, min(fill.quantity, fill.quantity - order.side * position.quantity))
        order.extra.setdefault("fills", {})[fill.id] = order.remaining, closed
        pushed_only = {"execPnl": plain(fill.pnl), "isLeverage": "0"}
        self._tell(account, "execution", lambda: order_rows.execution(account, fill) | pushed_only)
        protector = Protector(self.engine, account, position, order.client_id)
        self.engine.afterwards(partial(protector.follow, fill))

    def on_entry(self, account: Account, entry: Entry) -> None:
        if entry.funding:
            self._tell(account, "execution", partial(order_rows.funding_execution, entry))

    def on_position(self, account: Account, position: Position) -> None:
        def row() -> Row:
            listed = account_rows.position(self.engine, account, position)
            listed["entryPrice"] = listed.pop("avgPrice")
            return listed

        if position.leg in legs_of(account):
            self._tell(account, "position", row)

    def on_balance(self, account: Account, currency: str) -> None:
        self._tell(account, "wallet", partial(account_rows.wallet, self.engine, account))
