"""Unsigned REST of the futures hosts."""

from collections.abc import Callable

from aiohttp import web

from market.sandbox.engine import Engine, Kind, Market, plain
from market.sandbox.xt_current import rows
from market.sandbox.xt_current.protocol import (
    Arguments,
    count,
    find_market,
    futures_route,
    wire_symbol,
)

FUNDING_HOURS = 8


class PublicApi:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def routes(self) -> list[web.RouteDef]:
        return [
            self._for_all("symbol/list", lambda market: rows.symbol(market.instrument)),
            self._for_all("q/agg-tickers", lambda m: rows.combined_ticker(m, self._now)),
            self._for_one("q/agg-ticker", lambda m, _: rows.combined_ticker(m, self._now)),
            self._for_one("q/ticker", lambda m, _: rows.ticker(m, self._now)),
            self._for_one("q/depth", self._depth),
            self._for_one("q/deal", self._deals),
            self._for_one("q/kline", self._klines),
            self._for_one("q/funding-rate", self._funding),
            self._for_one("contract/open-interest", self._open_interest),
        ]

    @property
    def _now(self) -> int:
        return self._engine.clock.now() // 1000

    def _for_all(self, path: str, row: Callable[[Market], object]) -> web.RouteDef:
        async def answer(request: web.Request, kind: Kind) -> object:
            return [row(m) for m in self._engine.markets.values() if m.instrument.kind is kind]

        return futures_route("GET", f"market/v1/public/{path}", answer)

    def _for_one(self, path: str, row: Callable[[Market, Arguments], object]) -> web.RouteDef:
        async def answer(request: web.Request, kind: Kind) -> object:
            return row(find_market(self._engine, request.query["symbol"], kind), request.query)

        return futures_route("GET", f"market/v1/public/{path}", answer)

    def _depth(self, market: Market, query: Arguments) -> object:
        depth = count(query, "level", 0, 1000)
        return {
            "s": wire_symbol(market.instrument),
            "t": self._now,
            "u": market.version,
            "b": rows.levels(market.bids.levels(depth)),
            "a": rows.levels(market.asks.levels(depth)),
        }

    def _deals(self, market: Market, query: Arguments) -> object:
        latest = list(reversed(market.trades))[: count(query, "num", 50, 1000)]
        return [rows.deal(market, trade) for trade in latest]

    def _klines(self, market: Market, query: Arguments) -> object:
        interval, limit = rows.INTERVALS[query["interval"]], count(query, "limit", 500, 1500)
        return [rows.kline(market, bar) for bar in reversed(market.candles.bars(interval, limit))]

    def _funding(self, market: Market, query: Arguments) -> object:
        period = FUNDING_HOURS * 3_600_000
        return {
            "symbol": wire_symbol(market.instrument),
            "fundingRate": plain(market.funding_rate),
            "nextCollectionTime": self._now - self._now % period + period,
            "collectionInternal": FUNDING_HOURS,
        }

    def _open_interest(self, market: Market, query: Arguments) -> object:
        size = market.open_interest * market.instrument.unit
        is_linear = market.instrument.kind is Kind.LINEAR
        return {
            "symbol": wire_symbol(market.instrument),
            "openInterest": plain(size if is_linear else round(size / market.mark, 8)),
            "openInterestUsd": plain(size * market.mark if is_linear else size),
            "time": self._now,
        }
