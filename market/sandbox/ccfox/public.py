"""The REST endpoints that need no signature."""

from collections.abc import Callable, Mapping

from aiohttp import web

from market.sandbox.ccfox import market_rows as rows
from market.sandbox.ccfox.catalogue import CURRENCY_IDS
from market.sandbox.ccfox.protocol import (
    GENERAL_FAILURE,
    Rejected,
    Row,
    error_reply,
    failure,
    market_of,
    read_object,
    reply,
    success,
    whole,
)
from market.sandbox.engine import INTERVALS, Refused, plain
from market.sandbox.engine.clock import SECOND
from market.sandbox.face import Face

Query = Mapping[str, str]
FUNDING_PERIOD = 8 * 3600 * SECOND
SIGNAL_WINDOW_MS = 60_000


def interval_of(milliseconds: object) -> int | None:
    return {interval * 1000: interval for interval in INTERVALS}.get(whole(milliseconds) or 0)


class PublicApi:
    def __init__(self, face: Face) -> None:
        self._face = face
        self._engine = face.engine

    def routes(self) -> list[web.RouteDef]:
        engine, options = self._engine, self._face.options
        endpoints: dict[str, Callable[[Query], object]] = {
            "future/queryContract": self._contracts,
            "common/queryCurrency": self._currencies,
            "common/exchange/list": lambda _: {
                "result": rows.fiat_rates(engine.clock.now(), options["manual"])
            },
            "common/exchange/coins": lambda _: {"result": rows.coin_prices(engine)},
            "future/queryVarietyMargin": self._margin_tiers,
            "future/queryContractDeliveryList": self._fundings,
            "futureQuot/queryCandlestick": self._candles,
            "futureQuot/querySnapshot": self._snapshot,
            "futureQuot/queryIndicatorList": lambda _: rows.tickers(engine, options["manual"]),
            "futureQuot/queryTickTrade": self._trades,
            "futureQuot/queryMarketStat": self._market_stat,
        }
        routes = [self._route(path, answer) for path, answer in endpoints.items()]
        return [*routes, web.post("/posttradingsignal", self._signal)]

    @staticmethod
    def _route(path: str, answer: Callable[[Query], object]) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            try:
                return reply(answer(request.query))
            except (Rejected, Refused) as error:
                return error_reply(error)

        return web.get(f"/api/v1/{path}", handle)

    def _contracts(self, query: Query) -> Row:
        contracts = map(rows.contract, self._engine.markets.values())
        products = [{"varietyId": c["varietyId"], "futureContractList": [c]} for c in contracts]
        return {"result": products}

    def _currencies(self, query: Query) -> Row:
        return {
            "result": [
                {
                    "currencyId": currency_id,
                    "symbol": name,
                    "displayPrecision": 2 if name.startswith("USD") else 8,
                    "enabled": 0,
                }
                for name, currency_id in rows.currency_ids(self._engine).items()
            ]
        }

    def _margin_tiers(self, query: Query) -> Row:
        instrument = market_of(self._engine, query.get("contractId")).instrument
        tier = {
            "varietyId": instrument.extra["id"],
            "contractId": instrument.extra["id"],
            "posiQty": instrument.max_quantity,
            "initRate": 1 / instrument.max_leverage,
            "maintainRate": instrument.maintenance_rate,
        }
        return success([tier])

    def _fundings(self, query: Query) -> Row:
        markets = list(self._engine.markets.values())
        if "contractId" in query:
            markets = [market_of(self._engine, query["contractId"])]
        latest = self._engine.clock.now() // FUNDING_PERIOD * FUNDING_PERIOD
        found = [
            {
                "contractId": market.instrument.extra["id"],
                "deliveryTime": latest - age * FUNDING_PERIOD,
                "deliveryPrice": plain(market.instrument.start_price),
                "fundingRate": plain(market.funding_rate),
            }
            for age in range(9 if query.get("type") == "2" else 0)
            for market in markets
        ]
        size = max(1, whole(query.get("pageSize")) or 10)
        first = (max(1, whole(query.get("pageNum")) or 1) - 1) * size
        pages = -(-len(found) // size)
        return success({"total": len(found), "pages": pages, "list": found[first : first + size]})

    def _candles(self, query: Query) -> Row:
        market = market_of(self._engine, query.get("symbol"))
        if (interval := interval_of(query.get("range"))) is None:
            raise Rejected(GENERAL_FAILURE, "unknown range")
        bars = market.candles.bars(interval, min(1000, max(1, whole(query.get("point")) or 300)))
        return {"success": True, "data": {"lines": [rows.candle(bar) for bar in bars]}}

    def _snapshot(self, query: Query) -> Row:
        market = market_of(self._engine, query.get("contractId"))
        ticker = rows.ticker(market, self._engine.clock.now(), self._face.options["manual"])
        return {"contractId": ticker["ci"], "result": ticker | rows.levels(market)}

    def _trades(self, query: Query) -> Row:
        recent = list(market_of(self._engine, query.get("contractId")).trades)[-50:]
        return {"success": True, "data": {"trades": [rows.trade(trade) for trade in recent]}}

    def _market_stat(self, query: Query) -> Row:
        for currency, currency_id in CURRENCY_IDS.items():
            if currency_id == whole(query.get("currencyId")):
                return success(rows.market_stat(self._engine, currency))
        raise Rejected(GENERAL_FAILURE, "unknown currencyId")

    async def _signal(self, request: web.Request) -> web.Response:
        try:
            body = read_object(await request.read())
            market = market_of(self._engine, body.get("contract_id"))
        except (Rejected, Refused):
            return failure(1, "check failed")
        signal, level = whole(body.get("signal")), whole(body.get("signal_level")) or 0
        if (
            body.get("appkey") != self._face.options["appkey"]
            or body.get("appl_id") != 2
            or signal not in (1, 2)
            or not 1 <= level <= 100
        ):
            return failure(1, "check failed")
        now = self._engine.clock.now() // 1000
        for field in ("signal_timestamp", "reference_timestamp"):
            if abs((whole(body.get(field)) or 0) - now) > SIGNAL_WINDOW_MS:
                return failure(2, "timeout")
        market.instrument.extra["signal"] = signal, level
        self._face.on_ticker(market)
        return reply(success())
