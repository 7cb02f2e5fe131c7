"""Bybit's unified trading account."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from typing import Any

from market.types import FillKind, Leg, Order, OrderRequest, OrderType
from market.venues.ccxt.quirks.base import (
    INVERSE,
    LINEAR,
    SPOT,
    Ask,
    Checked,
    Exchange,
    Region,
    Row,
    Scope,
    with_volume_from,
)
from market.venues.ccxt.quirks.rsa_keys import sign_with_rsa_keys
from market.venues.errors import VenueError
from market.venues.wire.values import to_decimal

LEG_INDEXES = {Leg.NET: 0, Leg.LONG: 1, Leg.SHORT: 2}
LEGS = {str(index): leg for leg, index in LEG_INDEXES.items()}
FILL_KINDS = {"BustTrade": FillKind.LIQUIDATION, "AdlTrade": FillKind.DELEVERAGE}
SPOT_STOP_FILTERS = {"Stop": "StopOrder", "tpslOrder": "tpslOrder"}
MARGIN_COINS = ("USDT", "USDC")
BEYOND_LINEAR = (
    Scope("inverse", INVERSE),
    Scope("spot", SPOT),
    Scope("options", {"type": "option"}),
)


class Bybit(Checked):
    label = "Bybit"
    regions = {
        "eea": Region("European Economic Area", "bybit.eu", "bybit.eu", ("spot",)),
        "georgia": Region("Georgia", "bybitgeorgia.ge", "bybitgeorgia.ge"),
        "indonesia": Region("Indonesia", "bybit.id", "bybit.id"),
        "kazakhstan": Region("Kazakhstan", "bybit.kz", "bybit.kz"),
        "netherlands": Region("Netherlands", "bybit.nl", "bybit.com"),
        "turkey": Region("Türkiye", "bybit.tr", "bybit.tr"),
        "uae": Region("United Arab Emirates", "bybit.ae", "bybit.com"),
    }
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
    positions_page_size = 200
    tells_last_page = True
    orders_kept = timedelta(hours=24)
    fills_kept = timedelta(days=728)
    history_window = timedelta(days=7)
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

    def enter_region(self, exchange: Exchange, region: Region, *, is_test: bool) -> None:
        if is_test:  # Demo trading has one host for the whole world.
            return
        exchange.hostname = region.hostname
        sockets = json.dumps(exchange.urls["api"]["ws"]).replace(
            "{hostname}", region.socket_hostname
        )
        exchange.urls["api"]["ws"] = json.loads(sockets)

    def wallets(self, exchange: Exchange) -> Sequence[Scope]:
        return [Scope("unified trading")]

    def holdings(self, exchange: Exchange) -> Sequence[Scope]:
        linear = [Scope(coin, LINEAR | {"settleCoin": coin}) for coin in MARGIN_COINS]
        return _offered(exchange, [*linear, *BEYOND_LINEAR])

    def histories(self, exchange: Exchange) -> Sequence[Scope]:
        return _offered(exchange, [Scope("linear", LINEAR), *BEYOND_LINEAR])

    def past_order_calls(self, exchange: Exchange, scope: Scope) -> Sequence[tuple[str, ...]]:
        return [("fetchCanceledAndClosedOrders",)]

    def next_page(self, rows: list[Row], pages_read: int) -> Row | None:
        cursor = next(filter(None, (row["info"].get("nextPageCursor") for row in rows)), None)
        return {"cursor": cursor} if cursor else None

    async def positions(self, exchange: Exchange, ask: Ask, rows: list[Row]) -> list[Row]:
        # ccxt takes a contract that it has not loaded for the spot market of the same name.
        rows = [
            row | {"symbol": _named(exchange, row["info"]["symbol"], "contract")} for row in rows
        ]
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
        info = row["info"]
        # Portfolio margin leaves the price empty as well, but then also the position's margin.
        is_safe = row["side"] == "long" and info.get("liqPrice") == "" and info.get("positionIM")
        # ccxt drops a PnL of zero.
        return row | {
            "unrealizedPnl": info.get("unrealisedPnl"),
            "cannotBeLiquidated": bool(is_safe),
        }

    def ticker(self, row: Row, market: Row) -> Row:
        info = row["info"]
        row = row | {name: info.get(name) for name in ("fundingRate", "openInterest")}
        return row | {"quoteVolume": row["baseVolume"]} if market["inverse"] else row

    def wallet_details(self, exchange: Exchange, reply: Row) -> dict[str, Row]:
        return {
            exchange.safe_currency_code(coin["coin"]): _funds(coin, wallet)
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
    return _named(exchange, info["symbol"], "spot" if info["category"] == "spot" else "contract")


def _named(exchange: Exchange, market_id: str, kind: str) -> Any:
    markets = exchange.markets_by_id.get(market_id, ())
    return next((market["symbol"] for market in markets if market[kind]), market_id)


def _offered(exchange: Exchange, scopes: list[Scope]) -> list[Scope]:
    is_spot_only = exchange.options["fetchMarkets"]["types"] == ["spot"]
    return [scope for scope in scopes if scope.is_spot or not is_spot_only]


def _funds(coin: Row, wallet: Row) -> Row:
    def amount(name: str) -> Decimal:
        return to_decimal(coin.get(name)) or Decimal(0)

    details = {
        "equity": coin.get("equity"),
        "inOrders": coin.get("totalOrderIM"),
        "inPositions": coin.get("totalPositionIM"),
        "realizedPnl": coin.get("cumRealisedPnl"),
    }
    if to_decimal(coin.get("walletBalance")) is None:
        return details
    own = amount("walletBalance") - amount("spotBorrow")
    margin = amount("totalOrderIM") + amount("totalPositionIM")
    free = own - amount("locked") - margin
    # Only under cross margin is there a figure for the whole account, which is in dollars.
    if (shared := to_decimal(wallet.get("totalAvailableBalance"))) is not None:
        free += amount("unrealisedPnl")
        if coin["coin"] in MARGIN_COINS and margin:
            has_price = amount("equity") and amount("usdValue")
            shared = (
                round(shared * amount("equity") / amount("usdValue"), 8) if has_price else shared
            )
            # With nothing of its own left, the coin trades on the others' collateral.
            free = min(free, shared) if free > 0 else shared
    return details | {"total": own, "free": max(free, Decimal(0))}
