"""Bitget, whose classic and unified accounts have different endpoints for everything."""

import time
from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

from market.types import FillKind, OrderRequest
from market.valuation import total
from market.venues.ccxt.quirks.base import Ask, Exchange, Quirks, Row, Scope
from market.venues.errors import Rejected
from market.venues.wire.values import to_decimal

MODE_SECONDS = 600.0
IS_CLASSIC = "code 40084"
LACKS_RIGHT = "code 40014"  # Only a unified account gets as far as the check of its rights.
COIN_MARGINED = "COIN-FUTURES"
PRODUCTS = {
    "futures": "USDT-FUTURES",
    "USDC futures": "USDC-FUTURES",
    "coin-margined": COIN_MARGINED,
}
PLAY_COINS = ("SUSDT", "SUSDC", "SBTC", "SETH", "SEOS")
# By the start of a fill's "tradeSide". Bitget's word for a partial liquidation is "reduce".
FORCED = {
    "burst_": FillKind.LIQUIDATION,
    "reduce_": FillKind.LIQUIDATION,
    "dte_sys_adl": FillKind.DELEVERAGE,
}
OPPOSITE = {"buy": "sell", "sell": "buy"}


class Bitget(Quirks):
    label = "Bitget"
    reads_are_checked = True
    page_size = 100
    orders_kept = fills_kept = timedelta(days=7)  # The least of its lists' default spans.
    fills_need_orders = True
    streams_orders = False  # Pushes name sides and sizes in other ways than the lists do.
    stop_kinds = {
        "trigger": {"trigger": True},
        "stop": {"trigger": True, "planType": "profit_loss"},
        "trailing": {"trailing": True},
    }
    unlisted_orders = "Deskwatch does not read Bitget's spot stop orders or trading bots."

    def adapt(self, exchange: Exchange) -> None:
        # A change of either comes with an order's push.
        exchange.has |= dict.fromkeys(("fetchCurrencies", "watchPositions", "watchMyTrades"), False)
        load, positions = exchange.fetch_markets, exchange.privateMixGetV2MixPositionAllPosition
        watch_balance = exchange.watch_balance

        async def load_markets(params: Row | None = None) -> list[Row]:
            markets: list[Row] = await load({"uta": False})
            return [
                m | {"active": False} if m["inverse"] or m["settle"] in PLAY_COINS else m
                for m in markets
            ]

        async def all_positions(request: Row) -> Any:
            # ccxt asks for the coin-margined positions whose margin is USDT.
            is_coin = request["productType"] == COIN_MARGINED
            return await positions(exchange.omit(request, "marginCoin") if is_coin else request)

        def watch_wallet(params: Row) -> Any:
            line = {} if params["uta"] else {"instType": params.get("productType", "SPOT")}
            return watch_balance({"uta": params["uta"], **line})

        async def fills(symbol: None, since: None, limit: int, params: Row) -> list[Row]:
            return await _fills(exchange, limit, params)

        exchange.fetch_markets, exchange.watch_balance = load_markets, watch_wallet
        exchange.privateMixGetV2MixPositionAllPosition = all_positions
        exchange.fetchMyTrades = fills

    async def prepare(self, exchange: Exchange, ask: Ask) -> None:
        """ccxt takes any failure of this request, even a timeout, to mean classic for good."""
        if time.monotonic() < exchange.options.get("modeKnownUntil", 0):
            return
        is_unified = True
        try:
            await ask("privateUtaGetV3AccountSettings")
        except Rejected as error:
            if IS_CLASSIC not in str(error) and LACKS_RIGHT not in str(error):
                raise
            is_unified = LACKS_RIGHT in str(error)
        exchange.options |= {"uta": is_unified, "modeKnownUntil": time.monotonic() + MODE_SECONDS}

    def account_lines(self, exchange: Exchange) -> Sequence[Scope]:
        is_unified = bool(exchange.options.get("uta"))
        mode = {"uta": is_unified}
        lines = [
            Scope(label, mode | {"productType": product}, defaults={"type": "swap"})
            for label, product in PRODUCTS.items()
        ]
        if is_unified:
            lines.append(
                Scope("margin", mode | {"productType": "MARGIN"}, defaults={"type": "swap"})
            )
        if any(market["spot"] for market in exchange.markets.values()):
            spot = mode | {"productType": "SPOT"} if is_unified else mode
            lines.append(Scope("spot", dict(spot), defaults={"type": "spot"}))
        return lines

    def wallets(self, exchange: Exchange) -> Sequence[Scope]:
        if exchange.options.get("uta"):
            return [Scope("unified", {"uta": True}, defaults={"type": "swap"})]
        return self.account_lines(exchange)

    def holds_positions(self, scope: Scope) -> bool:
        return scope.label in PRODUCTS

    def stop_lists(self, exchange: Exchange) -> Sequence[tuple[str, Scope]]:
        is_unified = exchange.options.get("uta")
        return [
            (kind, scope)
            for kind, scope in super().stop_lists(exchange)
            if scope.label in PRODUCTS and (kind == "trigger" or not is_unified)
        ]

    def pages_active_orders(self, scope: Scope) -> bool:
        return not (scope.params["uta"] and scope.params.get("trigger"))

    def next_page(self, rows: list[Row], pages_read: int) -> Row | None:
        name = "cursor" if "category" in rows[0]["info"] else "idLessThan"
        return {name: str(min(int(row["id"]) for row in rows))}

    def order(self, exchange: Exchange, row: Row) -> Row | None:
        info = row["info"]
        if "category" in info:
            row = row | {"symbol": _market(exchange, info["symbol"], info["category"])["symbol"]}
        row = _on_its_leg(row) | {"isLiquidation": _kind(info) is not FillKind.TRADE}
        return _in_dollars(row, row["price"] or row["average"], "amount", "filled")

    def stop(self, row: Row) -> Row:
        info = row["info"]
        if "category" in info and info.get("posSide") in ("long", "short") and not row["side"]:
            row = row | {"side": "sell" if info["posSide"] == "long" else "buy", "reduceOnly": True}
        percent = to_decimal(info.get("callbackRatio"))
        row = _on_its_leg(row) | {"trailingFraction": percent and percent / 100}
        return _in_dollars(row, row["triggerPrice"], "amount")

    def fill(self, exchange: Exchange, row: Row) -> Row | None:
        info, order = row["info"], row["ownOrder"]
        if "category" not in info:
            fee = info.get("feeDetail") or {}
            fee = fee[0] if isinstance(fee, list) else fee
            charged = to_decimal(fee.get("totalFee"))
            row = row | {"fee": {"cost": charged and -charged, "currency": fee.get("feeCoin")}}
            if _closes_a_leg(info):
                row["side"] = order.side if order else OPPOSITE[info["side"]]
        pnl = info.get("profit", info.get("execPnl")) if ":" in row["symbol"] else None
        return _in_dollars(row | {"realizedPnl": pnl, "kind": _kind(info)}, row["price"], "amount")

    def position(self, row: Row) -> Row:
        info = row["info"]
        row = row | {
            "liquidationPrice": info.get("liquidationPrice"),  # Without one, ccxt makes its own.
            "realizedPnl": info.get("achievedProfits", row["realizedPnl"]),
        }
        return _in_dollars(row, row["entryPrice"], "contracts")

    def wallet_details(self, exchange: Exchange, reply: Row) -> dict[str, Row]:
        info = reply["info"]
        coins = info if isinstance(info, list) else info["data"]["assets"]
        return {
            exchange.safe_currency_code(coin.get("marginCoin") or coin["coin"]): _funds(coin)
            for coin in coins
        }

    async def check_order(self, exchange: Exchange, ask: Ask, request: OrderRequest) -> None:
        if exchange.markets[request.symbol]["inverse"]:
            raise Rejected("Not sent: Bitget's coin-margined contracts are only shown.")


def _funds(coin: Row) -> Row:
    if "equity" in coin:  # Unified. Whether "balance" counts a loan is not documented.
        own = None if to_decimal(coin.get("debt")) else coin.get("balance")
        return {"equity": coin["equity"], "total": own, "inOrders": coin.get("locked")}
    if "accountEquity" not in coin:  # Spot.
        return {}
    equity, pnl = to_decimal(coin["accountEquity"]), to_decimal(coin.get("unrealizedPL"))
    if pnl is None:
        pnl = total(to_decimal(coin.get(f"{mode}UnrealizedPL")) for mode in ("crossed", "isolated"))
    return {
        "equity": equity,
        # "available" is the cross wallet: it has no PnL in it, and no margin taken off.
        "total": coin.get("available") if equity is None or pnl is None else equity - pnl,
        "free": coin.get("crossedMaxAvailable", coin.get("maxTransferOut")),
        "inOrders": coin.get("locked"),
    }


async def _fills(exchange: Exchange, limit: int, params: Row) -> list[Row]:
    """Of every symbol, which Bitget allows and ccxt does not."""
    product = params.get("productType", "SPOT")
    request = exchange.omit(params, ["uta", "productType"]) | {"limit": limit}
    if params["uta"]:
        reply = await exchange.privateUtaGetV3TradeFills(request | {"category": product})
        rows = (reply["data"] or {}).get("list")
    elif product == "SPOT":
        rows = (await exchange.privateSpotGetV2SpotTradeFills(request))["data"]
    else:
        reply = await exchange.privateMixGetV2MixOrderFills(request | {"productType": product})
        rows = (reply["data"] or {}).get("fillList")
    return [
        exchange.parse_trade(raw, market) | {"symbol": market["symbol"]}
        for raw in rows or ()
        for market in [_market(exchange, raw["symbol"], raw.get("category", product))]
    ]


def _market(exchange: Exchange, market_id: str, product: str) -> Any:
    """Spot and perpetual share one name."""
    kind = "spot" if product.upper() in ("SPOT", "MARGIN") else "contract"
    listed = (market for market in exchange.markets_by_id.get(market_id, ()) if market[kind])
    return next(listed, None) or exchange.safe_market_structure({"symbol": market_id})


def _kind(info: Row) -> FillKind:
    side = info.get("tradeSide") or ""
    return next((kind for start, kind in FORCED.items() if side.startswith(start)), FillKind.TRADE)


def _closes_a_leg(info: Row) -> bool:
    return info.get("posMode") == "hedge_mode" and "close" in (info.get("tradeSide") or "")


def _on_its_leg(row: Row) -> Row:
    """A classic hedged account calls the closing of a long a buy."""
    info = row["info"]
    if "category" in info:
        is_hedged = info.get("holdMode", "hedge_mode") == "hedge_mode"
        reduces = (
            str(info.get("reduceOnly")).lower() == "yes"
            if "reduceOnly" in info
            else row["reduceOnly"]
        )
        return row | {"leg": info.get("posSide") if is_hedged else None, "reduceOnly": reduces}
    if _closes_a_leg(info) and info.get("posSide") in ("long", "short"):
        row = row | {"side": "sell" if info["posSide"] == "long" else "buy"}
    mode = {"crossed": "cross", "isolated": "isolated"}.get(info.get("marginMode"))
    leg = info.get("posSide") if info.get("posMode") == "hedge_mode" else None
    return row | {"leg": leg, "marginMode": mode}


def _in_dollars(row: Row, price: object, *sizes: str) -> Row:
    """Classic coin-margined sizes count coins, where an inverse contract counts dollars."""
    pair, _, settle = row["symbol"].partition(":")
    is_inverse = pair.endswith("/USD") and bool(settle)
    if not is_inverse or "category" in row["info"] or not (rate := to_decimal(price)):
        return row
    coins: dict[str, Decimal | None] = {name: to_decimal(row[name]) for name in sizes}
    return row | {name: size and size * rate for name, size in coins.items()}
