"""Binance USD-M futures."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from market.decimals import plain
from market.types import FillKind, Leg, OrderRequest
from market.venues.base import Recent
from market.venues.ccxt.quirks.base import LINEAR, Ask, Checked, Exchange, Row, Scope
from market.venues.ccxt.quirks.listen_key import keep_listen_key
from market.venues.errors import Rejected, Throttled, VenueError
from market.venues.wire.values import to_decimal

INCOME_PAGE_SIZE = 1000
MOST_INCOME_PAGES = 10


class BinanceUsdm(Checked):
    label = "Binance USD-M"
    options = Checked.options | {
        "fetchOpenOrders": {"warnWithoutSymbol": False},
        "watchTrades": {"name": "aggTrade"},  # What the snapshot lists too, so that they overlap.
        "watchOrderBookLimit": 500,  # Half the weight of the 1,000 that ccxt would take.
        "listenKeyRefreshRate": 10**12,  # Never: ccxt would renew it once and then stop.
    }
    has_one_position_mode = True
    account_poll_seconds = 10
    page_size = 500
    pages_by_time = True
    orders_kept = timedelta(days=3)
    fills_kept = timedelta(days=88)  # The income list, which names the symbols, has three months.
    history_window = timedelta(days=7)
    fills_need_orders = True
    history_needs_symbol = True
    stop_kinds = {"stop": {"trigger": True}}
    uncertain_codes = ("-1000", "-1001", "-1006", "-1007")

    async def keep_account_stream(self, exchange: Exchange) -> None:
        await keep_listen_key(exchange)

    def adapt(self, exchange: Exchange) -> None:
        super().adapt(exchange)
        handle = exchange.handle_my_trade

        def handle_forced_too(client: Any, push: Row) -> None:
            is_forced = push.get("x") == "CALCULATED" and to_decimal(push.get("l"))
            handle(client, push | {"x": "TRADE"} if is_forced else push)

        exchange.handle_my_trade = handle_forced_too

    async def traded_markets(self, ask: Ask, since: datetime) -> Recent[str]:
        now, names = datetime.now(UTC), set[str]()
        start = int(max(since, now - self.fills_kept).timestamp() * 1000)
        # The end lies ahead, in case Binance's clock does.
        span = {"startTime": start, "endTime": int(now.timestamp() + 3600) * 1000}
        for page in range(1, MOST_INCOME_PAGES + 1):
            try:
                rows = await ask(
                    "fapiPrivateGetIncome", span | {"limit": INCOME_PAGE_SIZE, "page": page}
                )
            except Throttled:
                raise
            except Rejected:
                break
            names.update(row["symbol"] for row in rows if row.get("symbol"))
            if len(rows) < INCOME_PAGE_SIZE:
                return Recent(sorted(names), is_complete=True)
        return Recent(sorted(names), is_complete=False)

    def markets(self, exchange: Exchange) -> Sequence[Scope]:
        return [Scope("futures", LINEAR)]

    def past_order_calls(self, exchange: Exchange, scope: Scope) -> Sequence[tuple[str, ...]]:
        return [("fetchOrders",)]

    def pages_active_orders(self, scope: Scope) -> bool:
        return False

    async def positions(self, exchange: Exchange, ask: Ask, rows: list[Row]) -> list[Row]:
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
        order, kind = row["ownOrder"], FillKind.TRADE
        client_id = info.get("c") or (order.client_id if order else "")
        if client_id.startswith("autoclose-"):
            kind = FillKind.LIQUIDATION
        elif client_id.startswith("adl_autoclose"):
            kind = FillKind.DELEVERAGE
        return row | {"realizedPnl": info.get("realizedPnl", info.get("rp")), "kind": kind}

    def position(self, row: Row) -> Row:
        is_safe = row["side"] == "long" and row["info"].get("liquidationPrice") == "0"
        return row | {"cannotBeLiquidated": is_safe}

    def wallet_details(self, exchange: Exchange, reply: Row) -> dict[str, Row]:
        return {
            exchange.safe_currency_code(asset["asset"]): {
                "total": asset["walletBalance"],
                "equity": asset.get("marginBalance"),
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
