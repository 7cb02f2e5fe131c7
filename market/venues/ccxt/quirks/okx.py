"""OKX. Each order names its margin mode, and one leg can be held in both modes."""

import re
from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

from market.decimals import plain
from market.types import FillKind, Leg, MarginMode, Notice, OrderRequest
from market.venues.ccxt.quirks import margin_calls
from market.venues.ccxt.quirks.base import (
    Ask,
    Checked,
    Exchange,
    Region,
    Row,
    Scope,
    with_volume_from,
)
from market.venues.errors import Rejected
from market.venues.wire.values import to_decimal

POSITION_MODES = {"long_short_mode": True, "net_mode": False}
STOP_TYPES = ("conditional,oco", "trigger", "move_order_stop", "iceberg", "twap")
FORCED = {
    "full_liquidation": FillKind.LIQUIDATION,
    "partial_liquidation": FillKind.LIQUIDATION,
    "adl": FillKind.DELEVERAGE,
}
# A fill read over REST has no category, but the sub-type of its bill.
FORCED_BILLS = dict.fromkeys(map(str, range(100, 108)), FillKind.LIQUIDATION) | dict.fromkeys(
    map(str, range(125, 129)), FillKind.DELEVERAGE
)
ON_SPOT_MARGIN = "A spot margin position, which can be closed only at the venue."


class Okx(Checked):
    label = "OKX"
    regions = {
        "eea": Region("European Economic Area", "eea.okx.com", "wseea.okx.com", ("spot", "swap")),
        "us": Region("United States and Australia", "us.okx.com", "wsus.okx.com", ("spot",)),
    }
    options = Checked.options | {
        "defaultType": "swap",
        "fetchMarkets": {"types": ["spot", "swap", "future"]},
    }
    margin_mode_is_per_order = True
    has_one_position_mode = True
    spot_market_buys_count_base = True
    page_size = 100
    orders_kept = timedelta(hours=2)
    fills_kept = timedelta(days=88)
    stop_kinds = {"stop": {"trigger": True}}
    unlisted_orders = "Deskwatch does not read OKX's chase orders or trading bots."
    uncertain_codes = ("50004", "50013", "50026", "51149")

    def adapt(self, exchange: Exchange) -> None:
        super().adapt(exchange)
        with_volume_from(exchange, "parse_ohlcv", 5)
        # Long candles open by Hong Kong's clock unless named "utc", which ccxt adds only on REST.
        exchange.options["fetchOHLCV"]["timezone"] = "as named"
        exchange.timeframes = {
            name: bar + ("utc" if exchange.parse_timeframe(name) >= 6 * 3600 else "")
            for name, bar in exchange.timeframes.items()
        }
        fetch_mark = exchange.fetch_mark_price

        def fetch_mark_with_type(symbol: str) -> Any:
            # OKX's manual requires the type, which ccxt leaves out.
            kind = "FUTURES" if exchange.market(symbol)["future"] else "SWAP"
            return fetch_mark(symbol, {"instType": kind})

        exchange.fetchMarkPrice = fetch_mark_with_type
        parse = exchange.parse_order

        def parse_with_own_id(raw: Row, market: Row | None = None) -> Any:
            # ccxt gives an order that a stop set off the stop's id, which cannot cancel it.
            own = {"algoId": "", "parentAlgoId": raw.get("algoId")} if "accFillSz" in raw else {}
            return parse(raw | own, market)

        exchange.parse_order = parse_with_own_id

    def enter_region(self, exchange: Exchange, region: Region, *, is_test: bool) -> None:
        exchange.hostname = region.hostname
        host = region.socket_hostname.replace(".", "pap.", 1) if is_test else region.socket_hostname
        exchange.urls["api"]["ws"] = re.sub("(?<=//)[^:/]+", host, exchange.urls["api"]["ws"])

    async def ask_for_warnings(self, exchange: Exchange) -> None:
        await exchange.authenticate()
        channel = "liquidation-warning"
        await exchange.subscribe("private", channel, channel, None, {"instType": "ANY"})

    def warnings(self, exchange: Exchange, frame: Row) -> list[Notice]:
        return margin_calls.okx(exchange, frame)

    def markets(self, exchange: Exchange) -> Sequence[Scope]:
        loaded = exchange.options["fetchMarkets"]["types"]
        return [Scope(kind, {"type": kind}) for kind in ("swap", "spot") if kind in loaded]

    def wallets(self, exchange: Exchange) -> Sequence[Scope]:
        return [Scope("trading")]

    def holdings(self, exchange: Exchange) -> Sequence[Scope]:
        return self.wallets(exchange)

    def stop_lists(self, exchange: Exchange) -> Sequence[tuple[str, Scope]]:
        return [("stop", Scope("trading", {"trigger": True, "ordType": t})) for t in STOP_TYPES]

    def histories(self, exchange: Exchange) -> Sequence[Scope]:
        loaded = exchange.options["fetchMarkets"]["types"]
        kinds = [*loaded, "margin", "option"] if "future" in loaded else loaded
        return [Scope(kind, {"type": kind}) for kind in kinds]

    def past_order_calls(self, exchange: Exchange, scope: Scope) -> Sequence[tuple[str, ...]]:
        return [("fetchClosedOrders",), ("fetchCanceledOrders",)]

    def next_page(self, rows: list[Row], pages_read: int) -> Row | None:
        return {"after": str(min(int(r["info"].get("billId") or r["id"]) for r in rows))}

    async def leverages(self, exchange: Exchange, ask: Ask, symbol: str) -> list[object]:
        replies = [await ask("fetchLeverage", symbol, {"marginMode": m.value}) for m in MarginMode]
        return [row["lever"] for reply in replies for row in reply["info"]]

    def order(self, exchange: Exchange, row: Row) -> Row | None:
        info = row["info"]
        return row | {
            "leg": info.get("posSide"),
            "marginMode": info.get("tdMode"),
            "isLiquidation": info.get("category") in FORCED,
        }

    def stop(self, row: Row) -> Row:
        info = row["info"]
        return row | {
            "amount": None if info.get("tgtCcy") == "quote_ccy" else info.get("sz") or None,
            "leg": info.get("posSide"),
            "marginMode": info.get("tdMode"),
            "trailingFraction": info.get("callbackRatio"),
            "trailingAmount": info.get("callbackSpread"),
        }

    def fill(self, exchange: Exchange, row: Row) -> Row | None:
        info = row["info"]
        if "fillFee" in info:  # A push, where ccxt leaves a charge negative.
            fee = to_decimal(info["fillFee"])
            row = row | {"fee": row["fee"] | {"cost": fee and -fee}}
        is_spot = info.get("instType") == "SPOT"
        return row | {
            "realizedPnl": None if is_spot else info.get("fillPnl"),
            "kind": FORCED.get(info.get("category"))
            or FORCED_BILLS.get(info.get("subType"), FillKind.TRADE),
        }

    def position(self, row: Row) -> Row:
        info = row["info"]
        if info.get("instType") != "MARGIN":
            return row
        # "pos" is what the position holds, margin included: for a short, the quote currency.
        base, held = info["instId"].partition("-")[0], to_decimal(info["pos"])
        if info.get("posCcy") != base:
            side, size = "short", held and info["liab"]
        else:
            is_own_margin = info["mgnMode"] == "isolated" and info.get("ccy") == base
            margin = to_decimal(info.get("margin")) if is_own_margin else None
            side, size = "long", held and held - (margin or 0)
        return row | {"side": side, "contracts": size, "hedged": False, "warning": ON_SPOT_MARGIN}

    def wallet_details(self, exchange: Exchange, reply: Row) -> dict[str, Row]:
        details = {}
        for wallet in reply["info"]["data"]:
            for coin in wallet["details"]:
                # The cash balance leaves out isolated margin; equity takes in unrealised PnL.
                equity, unrealised = to_decimal(coin.get("eq")), to_decimal(coin.get("upl"))
                details[exchange.safe_currency_code(coin["ccy"])] = {
                    "total": None if equity is None else equity - (unrealised or 0),
                    "equity": equity,
                    "inOrders": coin.get("ordFrozen"),
                }
        return details

    async def is_hedged(self, exchange: Exchange, ask: Ask, symbol: str) -> bool | None:
        # ccxt's own answer is "one-way" whenever the mode is missing.
        return POSITION_MODES.get((await ask("fetchPositionMode"))["info"].get("posMode"))

    async def order_params(
        self, exchange: Exchange, ask: Ask, request: OrderRequest, leg: Leg
    ) -> Row:
        mode = request.margin_mode
        if request.closing or mode is None:
            mode = await _held_margin_mode(ask, request, leg)
        params: Row = {"marginMode": mode.value}
        if leg is not Leg.NET:
            return params | {"positionSide": leg.value}
        return params | {"reduceOnly": True} if request.closing else params

    async def check_order(self, exchange: Exchange, ask: Ask, request: OrderRequest) -> None:
        if request.closing and exchange.markets[request.symbol]["spot"]:
            # It would go as a cash order, and sell coins that are no part of the position.
            rows = await ask("fetchPositions", [request.symbol])
            if any(row["contracts"] for row in rows):
                raise Rejected(f"Not sent. {ON_SPOT_MARGIN}")

    async def setting_params(
        self, exchange: Exchange, ask: Ask, symbol: str, leg: Leg, mode: MarginMode | None
    ) -> list[Row]:
        if mode is not MarginMode.ISOLATED:
            return [{"marginMode": "cross"}]
        is_both = leg is Leg.NET and await self.is_hedged(exchange, ask, symbol)
        legs = (Leg.LONG, Leg.SHORT) if is_both else (leg,)
        return [{"marginMode": "isolated", "posSide": each.value} for each in legs]

    def margin_params(self, leg: Leg, amount: Decimal) -> Row:
        return {"posSide": leg.value, "amt": plain(amount)}


async def _held_margin_mode(ask: Ask, request: OrderRequest, leg: Leg) -> MarginMode:
    """An order in the other mode would miss the position, or open a second one beside it."""
    modes = {
        MarginMode(row["marginMode"])
        for row in await ask("fetchPositions", [request.symbol])
        if row["contracts"] and row["info"]["posSide"] == leg
    }
    if len(modes) == 1:
        return modes.pop()
    if modes and request.margin_mode is None:
        raise Rejected("Not sent: this is held both cross and isolated. Choose a margin mode.")
    return request.margin_mode or MarginMode.CROSS
