"""XT. Every account is hedged, and ccxt mixes coins with contracts."""

import asyncio
import time
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from msgspec import structs

from market.decimals import plain
from market.types import Leg, MarginMode, Notice, OrderRequest
from market.venues.ccxt.quirks import margin_calls
from market.venues.ccxt.quirks.base import (
    INVERSE,
    Ask,
    Checked,
    Exchange,
    Row,
    Scope,
    Tap,
    with_volume_from,
)
from market.venues.errors import Unreachable
from market.venues.wire.values import to_decimal

RESEED_SECONDS = 30.0
RENEW_KEY_SECONDS = 600.0
PUSHED_TIMES = ["createdTime", "createTime", "ct"]
TRAILS = {"PROPORTION": "trailingFraction", "FIXED": "trailingAmount"}
MARGIN_MODES = {"CROSSED": "cross", "ISOLATED": "isolated"}


class Xt(Checked):
    label = "XT"
    options = Checked.options | {
        "defaultType": "swap",
        "watchOrderBook": {"snapshotDelay": 0},
    }
    amends_spot = False  # That endpoint has been checked against nothing.
    book_depth = 50  # As deep as a snapshot goes.
    page_size = 100
    streams_fills = False  # Pushed fills have no id, so ccxt keeps one per symbol.
    warnings_wait_for_position = True
    stop_kinds = {
        "trigger": {"trigger": True},
        "stop": {"stopLossTakeProfit": True},
        "trailing": {"trailing": True},
    }
    unlisted_orders = "Deskwatch does not read XT's spot stop orders or planned reversals."
    clock_codes = ("AUTH_105",)
    missing_order_codes = ("ORDER_005",)
    uncertain_codes = ("500", "502", "FAILURE")

    def adapt(self, exchange: Exchange) -> None:
        super().adapt(exchange)
        with_volume_from(exchange, "parse_ohlcv", "a")
        watch_ticker = exchange.watch_ticker

        def watch_either_ticker(symbol: str) -> Any:
            is_spot = exchange.market(symbol)["spot"]
            exchange.options["watchTicker"] = {"method": "ticker" if is_spot else "agg_ticker"}
            return watch_ticker(symbol)

        exchange.watch_ticker = watch_either_ticker
        parse = exchange.parse_ws_order
        # Given times, ccxt answers a push about an older order with a newer order instead.
        exchange.parse_ws_order = lambda *pushed: parse(*pushed) | {"timestamp": None}

    def tap(self, exchange: Exchange) -> Tap:
        return _Frames(exchange).see

    async def keep_account_stream(self, exchange: Exchange) -> None:
        while True:
            await asyncio.sleep(RENEW_KEY_SECONDS)
            renewed = await exchange.privateLinearGetFutureUserV1UserListenKey()
            if renewed["result"] != await exchange.get_listen_key(True):
                raise Unreachable("The venue replaced the account's stream.")

    async def ask_for_warnings(self, exchange: Exchange) -> None:
        await exchange.subscribe(
            "notify", "private", "watchPositions", None, None, {"type": "swap"}
        )

    def warnings(self, exchange: Exchange, frame: Row) -> list[Notice]:
        return margin_calls.xt(exchange, frame)

    def markets(self, exchange: Exchange) -> Sequence[Scope]:
        # ccxt gets its listen key from the USDT-margined side alone.
        scopes = super().markets(exchange)
        return [structs.replace(s, is_streamed=s.params != INVERSE) for s in scopes]

    def stop_lists(self, exchange: Exchange) -> Sequence[tuple[str, Scope]]:
        # ccxt leaves the size out for trailing orders, and ten would pass for the whole list.
        return [
            (kind, Scope(scope.label, scope.params | {"size": self.page_size}))
            for kind, scope in super().stop_lists(exchange)
        ]

    def past_order_calls(self, exchange: Exchange, scope: Scope) -> Sequence[tuple[str, ...]]:
        return [("fetchOrders",) if scope.is_spot else ("fetch_orders_by_status", "HISTORY")]

    def pages_active_orders(self, scope: Scope) -> bool:
        return not scope.is_spot

    def next_page(self, rows: list[Row], pages_read: int) -> Row | None:
        return None if _is_spot(rows[0]) else {"page": pages_read + 1}

    async def leverages(self, exchange: Exchange, ask: Ask, symbol: str) -> list[object]:
        market = exchange.market(symbol)
        method = f"private{market['subType'].title()}GetFutureTradeV1PositionLeverageList"
        result = (await ask(method, {"symbol": market["id"]}))["result"] or []
        rows = result["items"] if isinstance(result, dict) else result
        return [row["leverage"] for row in rows]

    def order(self, exchange: Exchange, row: Row) -> Row | None:
        info = row["info"]
        state = info.get("state") or info.get("st")
        status = "canceled" if state == "PARTIALLY_CANCELED" else exchange.parse_order_status(state)
        kind = info.get("orderType") or info.get("type") or info.get("tp") or ""
        created = row["timestamp"] or exchange.safe_integer_n(info, PUSHED_TIMES)
        row = row | {"status": status, "type": kind.lower(), "timestamp": created}
        if "st" in info:
            # A spot push may leave out the size, and counts a market buy in the quote currency.
            is_whole = info.get("oq") and kind and (kind, row["side"]) != ("MARKET", "buy")
            return row | {"lastUpdateTimestamp": info.get("t")} if is_whole else None
        if _is_spot(row):
            return row
        return row | {
            "amount": info["origQty"],
            "filled": info.get("executedQty"),
            "lastUpdateTimestamp": info.get("updatedTime"),
            "leg": info.get("positionSide"),
            "marginMode": MARGIN_MODES.get(info.get("positionType")),
            "isLiquidation": info.get("forceClose") is True,
        }

    def stop(self, row: Row) -> Row:
        info = row["info"]
        if trail := TRAILS.get(info.get("callback")):
            row = row | {trail: info.get("callbackVal")}
        return row | {"amount": info.get("origQty"), "leg": info.get("positionSide")}

    def fill(self, exchange: Exchange, row: Row) -> Row | None:
        return row | {"amount": row["info"]["quantity"]}

    def trade(self, row: Row) -> Row:
        return row if _is_spot(row) else row | {"amount": row["info"]["a"]}

    def position(self, row: Row) -> Row:
        return row | {"hedged": True, "initialMargin": None, "positionMargin": row["collateral"]}

    def ticker(self, row: Row, market: Row) -> Row:
        if market["spot"]:
            return row
        info = row["info"]
        # The combined ticker has been seen repeating the volume in place of the turnover.
        is_repeat = info.get("v") == info.get("a")
        return row | {
            "baseVolume": info.get("a"),
            "quoteVolume": None if is_repeat and market["linear"] else row["quoteVolume"],
            "markPrice": info.get("m"),
            "indexPrice": info.get("i"),
        }

    def open_interest(self, row: Row, market: Row) -> object:
        # XT gives it in coins and in dollars.
        size = to_decimal(row["openInterestAmount" if market["linear"] else "openInterestValue"])
        return (
            None if size is None else plain(round(size / Decimal(str(market["contractSize"])), 0))
        )

    def wallet_details(self, exchange: Exchange, reply: Row) -> dict[str, Row]:
        details = {}
        for coin in reply["info"]:
            if "coin" in coin:
                margins = [to_decimal(coin.get(f"{m}Margin")) for m in ("isolated", "crossed")]
                details[exchange.safe_currency_code(coin["coin"])] = {
                    "inOrders": coin.get("openOrderMarginFrozen"),
                    "inPositions": None if None in margins else sum(filter(None, margins)),
                }
        return details

    async def is_hedged(self, exchange: Exchange, ask: Ask, symbol: str) -> bool | None:
        return True

    async def order_params(
        self, exchange: Exchange, ask: Ask, request: OrderRequest, leg: Leg
    ) -> Row:
        return {"reduceOnly": True} if request.closing else {}

    async def setting_params(
        self, exchange: Exchange, ask: Ask, symbol: str, leg: Leg, mode: MarginMode | None
    ) -> list[Row]:
        legs = (Leg.LONG, Leg.SHORT) if leg is Leg.NET else (leg,)
        return [{"positionSide": each.upper()} for each in legs]

    def margin_params(self, leg: Leg, amount: Decimal) -> Row:
        return {"positionSide": leg.upper(), "margin": plain(amount)}


def _is_spot(row: Row) -> bool:
    return "/" in row["symbol"] and ":" not in row["symbol"]


class _Frames:
    """Notices what ccxt lets pass: refusals, an expired listen key and gaps in the book."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._last_update: int | None = None
        self._seeded_at = time.monotonic()

    def see(self, frame: Any) -> bool:
        if frame == "invalid_listen_key":
            raise Unreachable("The venue ended the account's stream.")
        if not isinstance(frame, dict):
            return True
        if str(frame.get("code", 0)) != "0":
            raise Unreachable("The venue refused the subscription.")
        if "code" in frame:  # An acknowledgement, which ccxt trips over on the spot account.
            return False
        return frame.get("topic") != "depth_update" or self._is_news(frame["data"])

    def _is_news(self, delta: Row) -> bool:
        last = int(delta["u"] if "u" in delta else delta["i"])
        first = int(delta.get("fu") or delta.get("fi") or last)
        if self._last_update is not None and first > self._last_update + 1:
            raise Unreachable("The order book missed an update.")
        self._last_update = max(last, self._last_update or 0)
        book = next(iter(self._exchange.orderbooks.values()), None)
        if book is None or book["nonce"] is None:
            return True
        if time.monotonic() - self._seeded_at > RESEED_SECONDS:
            # As the price moves, levels that the snapshot did not reach come into view.
            self._seeded_at = time.monotonic()
            self._exchange.orderbooks.clear()
            return True
        return bool(last >= book["nonce"])
