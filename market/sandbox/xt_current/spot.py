"""The spot host's REST, which has its own envelope, signature and field names."""

import json
import secrets
from collections.abc import Callable, Iterable
from typing import TypeVar

from aiohttp import web

from market.sandbox.engine import Account, Engine, Kind, Market, Order, Reason, Refused, to_decimal
from market.sandbox.xt_current import rows, spot_rows
from market.sandbox.xt_current.paging import LARGEST_PAGE
from market.sandbox.xt_current.private import place
from market.sandbox.xt_current.protocol import Arguments, Failure, count, find_market, signer
from market.sandbox.xt_current.signed import SIDES

CODES = {
    Reason.UNKNOWN_INSTRUMENT: "SYMBOL_001",
    Reason.INSUFFICIENT_FUNDS: "ORDER_002",
    Reason.INSUFFICIENT_POSITION: "ORDER_002",
    Reason.UNKNOWN_ORDER: "ORDER_005",
}
SIGNED_HEADERS = ("algorithms", "appkey", "recvwindow", "timestamp")

T = TypeVar("T")


def _reply(answer: Callable[[], object]) -> web.Response:
    try:
        return web.json_response({"rc": 0, "mc": "SUCCESS", "ma": [], "result": answer()})
    except Failure as error:
        code = error.code
    except Refused as error:
        code = CODES.get(error.reason, "ORDER_001")
    except (KeyError, ValueError, TypeError):
        code = "invalid_params"
    return web.json_response({"rc": 1, "mc": code, "ma": [], "result": None})


class SpotApi:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def routes(self) -> list[web.RouteDef]:
        return [
            self._public("time", lambda _: {"serverTime": self._now}),
            self._public("wallet/support/currency", lambda _: []),
            self._public("currencies", lambda _: {}),
            self._public("symbol", self._symbols),
            self._public("ticker/24h", self._tickers),
            self._public("depth", self._depth),
            self._public("trade/recent", self._deals),
            self._public("kline", self._klines),
            self._signed("POST", "ws-token", self._token),
            self._signed("GET", "balances", lambda owner, _: {"assets": spot_rows.assets(owner)}),
            self._signed("GET", "open-order", self._open_orders),
            self._signed("GET", "history-order", self._past_orders),
            self._signed("GET", "trade", self._fills),
            self._signed("POST", "order", self._create),
            self._signed("GET", "order/{id}", lambda *asked: spot_rows.order(self._order(*asked))),
            self._signed("DELETE", "order/{id}", self._cancel),
        ]

    @staticmethod
    def _public(path: str, answer: Callable[[Arguments], object]) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            return _reply(lambda: answer(request.query))

        return web.get(f"/sapi.xt.com/v4/public/{path}", handle)

    def _signed(
        self, method: str, path: str, action: Callable[[Account, Arguments], object]
    ) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            body = await request.text()

            def answer() -> object:
                where = request.path.removeprefix("/sapi.xt.com")
                parts = (method, where, request.query_string, body)
                account = signer(self._engine, request, SIGNED_HEADERS, parts)
                given = json.loads(body or "{}")
                return action(account, {**request.query, **given, **request.match_info})

            return _reply(answer)

        return web.route(method, f"/sapi.xt.com/v4/{path}", handle)

    @property
    def _now(self) -> int:
        return self._engine.clock.now() // 1000

    def _market(self, query: Arguments) -> Market:
        return find_market(self._engine, query["symbol"], Kind.CASH)

    def _markets(self, query: Arguments) -> list[Market]:
        if "symbol" in query:
            return [self._market(query)]
        return [m for m in self._engine.markets.values() if m.instrument.kind is Kind.CASH]

    def _symbols(self, query: Arguments) -> object:
        return {"symbols": [spot_rows.symbol(m.instrument) for m in self._markets(query)]}

    def _tickers(self, query: Arguments) -> object:
        return [spot_rows.ticker(market, self._now) for market in self._markets(query)]

    def _depth(self, query: Arguments) -> object:
        market, depth = self._market(query), count(query, "limit", 100, 500)
        return {
            "timestamp": self._now,
            "lastUpdateId": market.version,
            "bids": rows.levels(market.bids.levels(depth)),
            "asks": rows.levels(market.asks.levels(depth)),
        }

    def _deals(self, query: Arguments) -> object:
        market = self._market(query)
        latest = list(reversed(market.trades))[: count(query, "limit", 200, 1000)]
        return [spot_rows.deal(market, trade) for trade in latest]

    def _klines(self, query: Arguments) -> object:
        market, interval = self._market(query), rows.INTERVALS[query["interval"]]
        bars = market.candles.bars(interval, count(query, "limit", 100, 1000))
        return [spot_rows.kline(market, bar) for bar in reversed(bars)]

    @staticmethod
    def _token(account: Account, _: Arguments) -> object:
        return {"accessToken": account.extra.setdefault("spot_token", secrets.token_hex(16))}

    def _covers(self, query: Arguments, order: Order) -> bool:
        return any(order.instrument is market.instrument for market in self._markets(query))

    def _open_orders(self, account: Account, query: Arguments) -> object:
        return [spot_rows.order(o) for o in account.open_orders.values() if self._covers(query, o)]

    def _past_orders(self, account: Account, query: Arguments) -> object:
        found = (o for o in account.orders.values() if not o.is_open and self._covers(query, o))
        return _newest(query, found, spot_rows.order)

    def _fills(self, account: Account, query: Arguments) -> object:
        found = (fill for fill in account.fills if self._covers(query, fill.order))
        return _newest(query, found, spot_rows.fill)

    def _order(self, account: Account, query: Arguments) -> Order:
        order = account.orders.get(query["id"])
        if order is None or not self._covers(query, order):
            raise Refused(Reason.UNKNOWN_ORDER)
        return order

    def _create(self, account: Account, given: Arguments) -> object:
        is_limit = {"LIMIT": True, "MARKET": False}[given["type"]]
        if given["bizType"] != "SPOT" or (given["side"] == "BUY" and not is_limit):
            raise Failure("ORDER_001", "borrowing, and buying by an amount to spend, are left out")
        price = to_decimal(given["price"], Reason.BAD_PRICE) if is_limit else None
        terms = (SIDES[given["side"]], to_decimal(given["quantity"], Reason.BAD_QUANTITY), price)
        return {"orderId": place(self._engine, account, self._market(given), *terms, given).id}

    def _cancel(self, account: Account, query: Arguments) -> object:
        self._engine.cancel(account, self._order(account, query).id)
        return {"cancelId": str(self._engine.clock.now())}


def _newest(query: Arguments, records: Iterable[T], row: Callable[[T], rows.Row]) -> object:
    found, limit = list(records)[::-1], count(query, "limit", 20, LARGEST_PAGE)
    return {"hasPrev": False, "hasNext": len(found) > limit, "items": [*map(row, found[:limit])]}
