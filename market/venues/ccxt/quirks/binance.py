"""Binance USD-M futures."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

from market.decimals import plain
from market.types import FillKind, Leg, OrderRequest
from market.venues.ccxt.quirks.base import LINEAR, Ask, Checked, Exchange, Row, Scope
from market.venues.ccxt.quirks.listen_key import keep_listen_key
from market.venues.errors import VenueError
from market.venues.wire.values import to_decimal


class BinanceUsdm(Checked):
    label = "Binance USD-M"
    options = Checked.options | {
        "fetchOpenOrders": {"warnWithoutSymbol": False},
        "watchTrades": {"name": "aggTrade"},  # What the snapshot lists too, so that they overlap.
        "listenKeyRefreshRate": 10**12,  # Never: ccxt would renew it once and then stop.
    }
    has_one_position_mode = True
    account_poll_seconds = 10
    page_size = 500
    history_days = 7
    history_needs_symbol = True
    stop_kinds = {"stop": {"trigger": True}}
    uncertain_codes = ("-1000", "-1001", "-1006", "-1007")

    async def keep_account_stream(self, exchange: Exchange) -> None:
        await keep_listen_key(exchange)

    def markets(self, exchange: Exchange) -> Sequence[Scope]:
        return [Scope("futures", LINEAR)]

    def past_order_calls(self, exchange: Exchange, scope: Scope) -> Sequence[tuple[str, ...]]:
        return [("fetchOrders",)]

    def pages_active_orders(self, scope: Scope) -> bool:
        return False

    async def positions(self, ask: Ask, params: Row) -> list[Row]:
        rows = await super().positions(ask, params)
        if any(row["leverage"] is None for row in rows):
            with suppress(VenueError):
                settings = await ask("fetchLeverages")
                for row in rows:
                    row["leverage"] = settings.get(row["symbol"], {}).get("longLeverage")
        return rows

    async def leverages(self, exchange: Exchange, ask: Ask, symbol: str) -> list[object]:
        # ccxt's own method would first load the brackets and settings of every market.
        rows = await ask("fapiPrivateGetSymbolConfig", {"symbol": exchange.market_id(symbol)})
        return [row["leverage"] for row in rows]

    def order(self, exchange: Exchange, row: Row) -> Row | None:
        info = row["info"]
        if "aid" in info:  # A stop order's push, which is only a cue to read their list.
            return None
        is_forced = (row["clientOrderId"] or "").startswith(("autoclose-", "adl_autoclose"))
        return row | {"leg": info.get("positionSide") or info.get("ps"), "isLiquidation": is_forced}

    def stop(self, row: Row) -> Row:
        info = row["info"]
        percent = to_decimal(info.get("callbackRate"))
        return row | {
            "leg": info.get("positionSide"),
            "reduceOnly": row["reduceOnly"] or info.get("closePosition") is True,
            "trailingFraction": percent and plain(percent / 100),
        }

    def fill(self, exchange: Exchange, row: Row) -> Row | None:
        info = row["info"]
        client_id, kind = info.get("c", ""), FillKind.TRADE
        if client_id.startswith("autoclose-"):
            kind = FillKind.LIQUIDATION
        elif client_id.startswith("adl_autoclose"):
            kind = FillKind.DELEVERAGE
        return row | {"realizedPnl": info.get("realizedPnl", info.get("rp")), "kind": kind}

    def wallet_details(self, exchange: Exchange, reply: Row) -> dict[str, Row]:
        return {
            exchange.safe_currency_code(asset["asset"]): {
                "total": asset["walletBalance"],
                "inOrders": asset.get("openOrderInitialMargin"),
                "inPositions": asset.get("positionInitialMargin"),
            }
            for asset in reply["info"]["assets"]
        }

    async def order_params(
        self, exchange: Exchange, ask: Ask, request: OrderRequest, leg: Leg
    ) -> Row:
        if leg is not Leg.NET:  # Binance refuses reduceOnly here: a leg cannot change sign.
            return {"positionSide": leg.upper()}
        return {"reduceOnly": True} if request.closing else {}

    def margin_params(self, leg: Leg, amount: Decimal) -> Row:
        # Without the amount here, ccxt cuts money down to the instrument's lot size.
        return {"positionSide": "BOTH" if leg is Leg.NET else leg.upper(), "amount": plain(amount)}
