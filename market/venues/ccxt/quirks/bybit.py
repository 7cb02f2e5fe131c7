"""Bybit's unified trading account."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from market.types import FillKind, Leg, Order, OrderRequest, OrderType
from market.venues.ccxt.quirks.base import (
    INVERSE,
    LINEAR,
    SPOT,
    Ask,
    Checked,
    Exchange,
    Row,
    Scope,
    with_volume_from,
)
from market.venues.ccxt.quirks.rsa_keys import sign_with_rsa_keys
from market.venues.errors import VenueError

LEG_INDEXES = {Leg.NET: 0, Leg.LONG: 1, Leg.SHORT: 2}
LEGS = {str(index): leg for leg, index in LEG_INDEXES.items()}
FILL_KINDS = {"BustTrade": FillKind.LIQUIDATION, "AdlTrade": FillKind.DELEVERAGE}
SPOT_STOP_FILTERS = {"Stop": "StopOrder", "tpslOrder": "tpslOrder"}
BEYOND_LINEAR = (
    Scope("inverse", INVERSE),
    Scope("spot", SPOT),
    Scope("options", {"type": "option"}),
)


class Bybit(Checked):
    label = "Bybit"
    options = Checked.options | {
        "fetchMarkets": {"types": ["spot", "linear", "inverse"]},
        "fetchOrder": {"acknowledged": True},
        # Saying so spares a request that needs a key with transfer or withdrawal rights.
        "enableUnifiedAccount": True,
        "enableUnifiedMargin": False,
        "unifiedMarginStatus": 6,
    }
    margin_mode_warning = (
        "Bybit has one margin mode for the whole account. "
        "This changes every position and order in it, not only this one."
    )
    spot_market_buys_count_base = True
    page_size = 50
    history_days = 7
    uncertain_codes = ("10000", "10016", "170001", "170007", "170146")
    unchanged_codes = ("110026", "110043")

    def adapt(self, exchange: Exchange) -> None:
        super().adapt(exchange)
        exchange.has |= {"fetchFundingRate": False, "fetchOpenInterest": False}  # In the ticker.
        sign_with_rsa_keys(exchange)
        with_volume_from(exchange, "parse_ohlcv", 5)
        with_volume_from(exchange, "parse_ws_ohlcv", "volume")
        for endpoint in ("OrderRealtime", "OrderHistory", "ExecutionList"):
            _widen(exchange, f"privateGetV5{endpoint}")

    def enter_test_mode(self, exchange: Exchange) -> None:
        exchange.enable_demo_trading(True)

    def wallets(self, exchange: Exchange) -> Sequence[Scope]:
        return [Scope("unified trading")]

    def holdings(self, exchange: Exchange) -> Sequence[Scope]:
        linear = [Scope(coin, LINEAR | {"settleCoin": coin}) for coin in ("USDT", "USDC")]
        return [*linear, *BEYOND_LINEAR]

    def histories(self, exchange: Exchange) -> Sequence[Scope]:
        return [Scope("linear", LINEAR), *BEYOND_LINEAR]

    def past_order_calls(self, exchange: Exchange, scope: Scope) -> Sequence[tuple[str, ...]]:
        return [("fetchCanceledAndClosedOrders",)]

    def next_page(self, rows: list[Row], pages_read: int) -> Row | None:
        cursor = next(filter(None, (row["info"].get("nextPageCursor") for row in rows)), None)
        return {"cursor": cursor} if cursor else None

    async def positions(self, ask: Ask, params: Row) -> list[Row]:
        rows = await super().positions(ask, params)
        if rows:
            with suppress(VenueError):
                mode = (await ask("privateGetV5AccountInfo"))["result"].get("marginMode")
                for row in rows if mode else ():
                    row["marginMode"] = "isolated" if mode == "ISOLATED_MARGIN" else "cross"
        return rows

    async def leverages(self, exchange: Exchange, ask: Ask, symbol: str) -> list[object]:
        # ccxt's own method reads one leg, and drops the fraction.
        return [row["leverage"] for row in await ask("fetchPositions", [symbol])]

    def order(self, exchange: Exchange, row: Row) -> Row | None:
        info = row["info"]
        return row | {
            "symbol": _symbol(exchange, row),
            "leg": LEGS.get(str(info.get("positionIdx"))),
            "isLiquidation": info.get("createType")
            in ("CreateByLiq", "CreateByTakeOver_PassThrough"),
        }

    def fill(self, exchange: Exchange, row: Row) -> Row | None:
        info = row["info"]
        if info.get("execType") == "Funding":
            return None
        return row | {
            "symbol": _symbol(exchange, row),
            "realizedPnl": info.get("execPnl"),
            "kind": FILL_KINDS.get(info.get("execType"), FillKind.TRADE),
        }

    def position(self, row: Row) -> Row:
        return row | {"unrealizedPnl": row["info"].get("unrealisedPnl")}  # ccxt drops a zero.

    def ticker(self, row: Row, market: Row) -> Row:
        info = row["info"]
        row = row | {name: info.get(name) for name in ("fundingRate", "openInterest")}
        return row | {"quoteVolume": row["baseVolume"]} if market["inverse"] else row

    def wallet_details(self, exchange: Exchange, reply: Row) -> dict[str, Row]:
        return {
            exchange.safe_currency_code(coin["coin"]): {
                "inOrders": coin.get("totalOrderIM"),
                "inPositions": coin.get("totalPositionIM"),
                "realizedPnl": coin.get("cumRealisedPnl"),
            }
            for wallet in reply["info"]["result"]["list"]
            for coin in wallet["coin"]
        }

    async def is_hedged(self, exchange: Exchange, ask: Ask, symbol: str) -> bool | None:
        # Asked about one symbol, Bybit lists its legs even when they are flat.
        modes = {row["hedged"] for row in await ask("fetchPositions", [symbol])}
        return modes.pop() if len(modes) == 1 else None

    async def order_params(
        self, exchange: Exchange, ask: Ask, request: OrderRequest, leg: Leg
    ) -> Row:
        # With ccxt's own "hedged", a closing order loses its reduceOnly.
        return {"positionIdx": LEG_INDEXES[leg], "reduceOnly": request.closing}

    async def cancel_params(self, exchange: Exchange, ask: Ask, order: Order) -> Row:
        if order.type is not OrderType.OTHER or not exchange.market(order.symbol)["spot"]:
            return {}
        # A spot stop is found only under its own filter, until it triggers and keeps its id.
        info = (await ask("fetchOrder", order.id, order.symbol))["info"]
        name = SPOT_STOP_FILTERS.get(info.get("stopOrderType"))
        return {"orderFilter": name} if name and info["orderStatus"] == "Untriggered" else {}


def _widen(exchange: Exchange, endpoint: str) -> None:
    """Drop ccxt's filters that hide inverse orders and forced fills, and keep the category."""
    fetch = getattr(exchange, endpoint)

    async def fetch_all(request: Row) -> Any:
        category = request["category"]
        filters = ("execType", "settleCoin") if category == "inverse" else ("execType",)
        reply = await fetch(exchange.omit(request, list(filters)))
        for raw in reply["result"]["list"]:
            raw["category"] = reply["result"].get("category") or category
        return reply

    setattr(exchange, endpoint, fetch_all)


def _symbol(exchange: Exchange, row: Row) -> Any:
    """Spot and perpetual share one name, and only the category tells them apart."""
    info = row["info"]
    if "category" not in info:
        return row["symbol"]
    kind = "spot" if info["category"] == "spot" else "contract"
    markets = exchange.markets_by_id.get(info["symbol"], ())
    return next((market["symbol"] for market in markets if market[kind]), info["symbol"])
