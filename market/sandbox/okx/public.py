"""Unsigned REST."""

from collections.abc import Callable
from functools import partial
from typing import Any

from aiohttp import web

from market.sandbox.engine import Market
from market.sandbox.okx import market_rows as rows
from market.sandbox.okx.gateway import Gateway, Limit
from market.sandbox.okx.protocol import INSTRUMENT_TYPES, family, find_market, page, page_size
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.wire import BadParameter, Params, Row

BARS_KEPT = 1440
DEEPEST_BOOK = 400


class PublicApi:
    def __init__(self, face: PerpetualsFace) -> None:
        self._face = face

    def routes(self) -> list[web.RouteDef]:
        each, one = partial(partial, self._for_each), partial(partial, self._for_one)
        table: dict[str, tuple[Limit, Callable[[Params], list[Any]]]] = {
            "public/time": (Limit(10), lambda _: [{"ts": str(self._face.now)}]),
            "public/instruments": (Limit(20, "instType"), each(lambda m, _: rows.instrument(m))),
            "public/position-tiers": (Limit(10), each(lambda m, _: rows.tier(m.instrument))),
            "public/mark-price": (Limit(10, "instId"), each(rows.mark_price)),
            "public/open-interest": (Limit(20, "instId"), each(rows.open_interest)),
            "public/funding-rate": (Limit(10, "instId"), one(rows.funding_rate)),
            "market/tickers": (Limit(20), each(rows.ticker)),
            "market/ticker": (Limit(20), one(rows.ticker)),
            "market/index-tickers": (Limit(20), self._indexes),
            "market/books": (Limit(40), self._book),
            "market/trades": (Limit(100), self._trades),
            "market/candles": (Limit(40), self._candles),
            "market/history-candles": (Limit(20), self._candles),
        }
        return [Gateway(self._face).public(path, *entry) for path, entry in table.items()]

    def _market(self, params: Params) -> Market:
        return find_market(self._face, params.text("instId"))

    def _for_one(self, row: Callable[[Market, int], Row], params: Params) -> list[Row]:
        return [row(self._market(params), self._face.now)]

    def _for_each(self, row: Callable[[Market, int], Row], params: Params) -> list[Row]:
        if params.choice("instType", INSTRUMENT_TYPES) != "SWAP":
            return []
        if "instId" in params:
            return self._for_one(row, params)
        wanted = params.text("instFamily", params.text("uly", ""))
        return [
            row(market, self._face.now)
            for market in self._face.engine.markets.values()
            if not wanted or family(market.instrument) in wanted.split(",")
        ]

    def _indexes(self, params: Params) -> list[Row]:
        if "instId" in params:
            markets = [find_market(self._face, params.text("instId") + "-SWAP")]
        else:
            quote, listed = params.text("quoteCcy"), self._face.engine.markets.values()
            markets = [market for market in listed if market.instrument.quote == quote]
        return [rows.index_ticker(market, self._face.now) for market in markets]

    def _book(self, params: Params) -> list[Row]:
        market, depth = self._market(params), params.integer("sz", 1)
        if not 1 <= depth <= DEEPEST_BOOK:
            raise BadParameter("sz")
        sides = market.bids.levels(depth), market.asks.levels(depth)
        return [rows.book(*sides, market.version, self._face.now)]

    def _trades(self, params: Params) -> list[Row]:
        market = self._market(params)
        latest = list(reversed(market.trades))[: page_size(params, most=500)]
        return [rows.trade(market, trade) for trade in latest]

    def _candles(self, params: Params) -> list[list[str]]:
        market, name = self._market(params), params.choice("bar", {n: n for n in rows.BARS}, "1m")
        bars = rows.bars(market, name, BARS_KEPT)
        wanted = page(params, bars, lambda bar: bar.start * 1000, page_size(params, most=300))
        return [rows.candle(market, bar, bar is not bars[-1]) for bar in wanted]
