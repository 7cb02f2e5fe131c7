"""The public REST API, in XT's envelope or a white label's."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from aiohttp import web

from market.sandbox.engine import Market
from market.sandbox.face import Face
from market.sandbox.xt import rows
from market.sandbox.xt.pushes import Pushes

XT_PREFIX = "/future/market/v1/public/"
WHITE_LABEL_PREFIX = "/futures/fapi/market/v1/public/"
MOST_ROWS = 1500

Query = Mapping[str, str]


class Invalid(Exception):
    """Names the query parameter at fault."""


def success(result: Any, *, white_label: bool) -> web.Response:
    if white_label:
        return web.json_response({"code": 0, "msg": "success", "data": result})
    return web.json_response(
        {"returnCode": 0, "msgInfo": "success", "error": None, "result": result}
    )


def failure(code: int | str | None, message: str, *, white_label: bool) -> web.Response:
    if white_label:
        return web.json_response({"code": code or -1, "msg": message, "data": None})
    error = {"code": code or message.replace(" ", "_"), "msg": message}
    return web.json_response(
        {"returnCode": 1, "msgInfo": "failure", "error": error, "result": None}
    )


def _number(query: Query, name: str, default: int | None = None) -> int:
    text = query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text)):
        raise Invalid(name)
    return int(text)


class RestApi:
    def __init__(self, face: Face, pushes: Pushes) -> None:
        self._face = face
        self._markets = face.engine.markets
        self._pushes = pushes

    def routes(self) -> list[web.RouteDef]:
        markets, now = self._markets.values(), self._pushes.now
        answers: dict[str, Callable[[Query], Any]] = {
            "symbol/list": lambda _: [rows.symbol(market) for market in markets],
            "q/depth": self._depth,
            "q/kline": self._klines,
            "q/deal": self._deals,
            "q/ticker": lambda query: rows.ticker(self._market(query), now()),
            "q/agg-ticker": lambda query: rows.agg_ticker(self._market(query), now()),
            "q/agg-tickers": lambda _: [rows.agg_ticker(market, now()) for market in markets],
            "q/funding-rate": lambda query: rows.funding(self._market(query), now()),
        }
        return [
            web.get(prefix + path, partial(self._serve, answer))
            for prefix in (XT_PREFIX, WHITE_LABEL_PREFIX)
            for path, answer in answers.items()
        ]

    async def _serve(self, answer: Callable[[Query], Any], request: web.Request) -> web.Response:
        try:
            return success(answer(request.query), white_label=self._face.options["white_label"])
        except Invalid as name:
            return self._face.refusal(None, f"invalid {name}")

    def _market(self, query: Query) -> Market:
        if query.get("symbol") not in self._markets:
            raise Invalid("symbol")
        return self._markets[query["symbol"]]

    def _depth(self, query: Query) -> rows.Row:
        market = self._market(query)
        head = {"s": market.symbol, "t": self._pushes.now(), "u": self._pushes.deltas(market)}
        return head | rows.levels(market, _number(query, "level"))

    def _klines(self, query: Query) -> list[rows.Row]:
        market = self._market(query)
        if query.get("interval") not in rows.INTERVALS:
            raise Invalid("interval")
        start, end = _number(query, "startTime", 1), _number(query, "endTime", 10**14)
        bars = market.candles.bars(rows.INTERVALS[query["interval"]], MOST_ROWS)
        wanted = [bar for bar in reversed(bars) if start <= bar.start * 1000 <= end]
        return [rows.kline(market, bar) for bar in wanted[: _number(query, "limit", 500)]]

    def _deals(self, query: Query) -> list[rows.Row]:
        market = self._market(query)
        latest = list(reversed(market.trades))[: _number(query, "num", 50)]
        return [rows.deal(market, trade) for trade in latest]
