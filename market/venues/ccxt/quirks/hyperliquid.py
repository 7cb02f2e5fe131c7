"""Hyperliquid, which shows any account to whoever knows its address. Nothing is ever signed."""

import asyncio
import re
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from market.types import FillKind, Notice
from market.venues.ccxt.quirks import margin_calls
from market.venues.ccxt.quirks.base import Ask, Exchange, Quirks, Row, Scope
from market.venues.errors import BadCredentials, VenueError
from market.venues.wire.values import need_decimal, to_decimal

MOST_DEXES = 20  # Each builder's markets are asked about apart, out of 1,200 weight a minute.
MODE_SECONDS = 600.0
ONE_WALLET_MODES = ("unifiedAccount", "portfolioMargin")


class Hyperliquid(Quirks):
    label = "Hyperliquid"
    reads_are_checked = True
    options = Quirks.options | {
        "fetchMarkets": {"hip3": {"limit": MOST_DEXES}},
        "enableUnifiedMargin": False,  # `prepare` finds out; ccxt's own test misses one mode.
    }
    account_poll_seconds = 30
    # A history is its latest 2,000 rows, and one order can take up three of them.
    page_size = 660
    pages_by_time = True
    streams_orders = False  # A pushed order does not say whether it is a stop.
    unlisted_orders = "Deskwatch does not read Hyperliquid's TWAP orders."

    def adapt(self, exchange: Exchange) -> None:
        exchange.requiredCredentials = exchange.requiredCredentials | {"privateKey": False}
        writes = ("createOrder", "cancelOrder", "setLeverage", "setMarginMode", "addMargin")
        # Funding and interest are in the ticker. Positions and funds are pushed without pause.
        unused = ("fetchFundingRate", "fetchOpenInterest", "watchPositions", "watchBalance")
        exchange.has |= dict.fromkeys((*writes, *unused), False)
        reads = _Reads(exchange)
        exchange.fetchBalance, exchange.fetchOrders = reads.balance, reads.orders
        exchange.fetchMyTrades, exchange.fetchTrades = reads.fills, reads.trades
        exchange.fetchTicker = reads.ticker

    async def prepare(self, exchange: Exchange, ask: Ask) -> None:
        if not re.fullmatch("0x[0-9a-fA-F]{40}", exchange.walletAddress):
            raise BadCredentials("A wallet address is 0x followed by 40 digits and letters a to f.")
        if time.monotonic() < exchange.options.get("modeKnownUntil", 0):
            return
        with suppress(VenueError):  # Positions and orders are the same in every mode.
            request = {"type": "userAbstraction", "user": exchange.walletAddress}
            mode = str(await ask("publicPostInfo", request)).strip('"')
            exchange.options["hasOneWallet"] = mode in ONE_WALLET_MODES
            exchange.options["modeKnownUntil"] = time.monotonic() + MODE_SECONDS

    def caveat(self, exchange: Exchange) -> str:
        if "hasOneWallet" not in exchange.options:
            return "The account's mode could not be read, so funds may be counted twice."
        is_capped = len(_dexes(exchange)) > MOST_DEXES
        return f"Only the first {MOST_DEXES} builders' markets are read." if is_capped else ""

    async def ask_for_warnings(self, exchange: Exchange) -> None:
        subject = {"type": "notification", "user": exchange.walletAddress}
        request = {"method": "subscribe", "subscription": subject}
        url = exchange.urls["api"]["ws"]["public"]
        await exchange.watch(url, "notification", request, "notification")

    def warnings(self, exchange: Exchange, frame: Row) -> list[Notice]:
        return margin_calls.hyperliquid(frame)

    def markets(self, exchange: Exchange) -> Sequence[Scope]:
        return [Scope("all")]

    def wallets(self, exchange: Exchange) -> Sequence[Scope]:
        if exchange.options.get("hasOneWallet"):
            return [Scope("unified")]
        return [Scope("perpetuals"), Scope("spot", defaults={"type": "spot"})]

    def holdings(self, exchange: Exchange) -> Sequence[Scope]:
        # Spot orders come with those of the first.
        return [Scope(dex or "main", {"dex": dex} if dex else {}) for dex in _dexes(exchange)]

    def histories(self, exchange: Exchange) -> Sequence[Scope]:
        return [Scope("all")]

    def past_order_calls(self, exchange: Exchange, scope: Scope) -> Sequence[tuple[str, ...]]:
        return [("fetchOrders",)]

    def pages_active_orders(self, scope: Scope) -> bool:
        return False

    def order(self, exchange: Exchange, row: Row) -> Row | None:
        info = row["info"]
        terms = info.get("order", info)
        status = "triggered" if info.get("status") == "triggered" else row["status"]
        # A stop for the whole position has a size of zero, which ccxt drops.
        return row | {"status": status, "amount": terms.get("origSz", row["amount"])}

    def fill(self, exchange: Exchange, row: Row) -> Row | None:
        info, kind = row["info"], FillKind.TRADE
        # Both sides of a liquidation are told of it.
        victim = (info.get("liquidation") or {}).get("liquidatedUser") or ""
        if info.get("dir") == "Auto-Deleveraging":
            kind = FillKind.DELEVERAGE
        elif victim.lower() == exchange.walletAddress.lower():
            kind = FillKind.LIQUIDATION
        return row | {
            # ccxt adds a builder's fee, which is already in this one.
            "fee": {"cost": info.get("fee"), "currency": info.get("feeToken")},
            "realizedPnl": info.get("closedPnl") if ":" in row["symbol"] else None,
            "kind": kind,
        }

    def ticker(self, row: Row, market: Row) -> Row:
        info = row["info"]
        now, before = to_decimal(info.get("markPx")), to_decimal(info.get("prevDayPx"))
        return row | {
            "bid": None,  # ccxt gives the prices of a large order in their place.
            "ask": None,
            "percentage": round(100 * (now / before - 1), 6) if now and before else None,
            "baseVolume": info.get("dayBaseVlm"),
            "markPrice": info.get("markPx") if market["contract"] else None,
            "indexPrice": info.get("oraclePx"),
            "fundingRate": info.get("funding"),
            "openInterest": info.get("openInterest"),
        }

    def wallet_details(self, exchange: Exchange, reply: Row) -> dict[str, Row]:
        if not exchange.options.get("hasOneWallet"):
            return {}
        # The collateral's spot balance is then the account's value, PnL and all.
        held = set(_dexes(exchange).values()) & reply["total"].keys()
        return {coin: {"equity": reply["total"][coin], "total": None} for coin in held}


def _dexes(exchange: Exchange) -> dict[str, str]:
    """The collateral of each, by name. Hyperliquid's own has no name."""
    found = {"": "USDC"}
    for market in exchange.markets.values():
        if market["swap"] and (dex := market["info"].get("dex")):
            found[dex] = market["settle"]
    return found


class _Reads:
    """In place of those of ccxt's that ask the wrong thing."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange

    async def _ask(self, kind: str, **fields: object) -> Any:
        return await self._exchange.publicPostInfo({"type": kind, **fields})

    async def balance(self, params: Row) -> Any:
        exchange = self._exchange
        if exchange.options["defaultType"] == "spot" or exchange.options.get("hasOneWallet"):
            return await exchange.fetch_balance({"type": "spot"})
        dexes, user = _dexes(exchange), exchange.walletAddress
        states = await asyncio.gather(
            *(
                self._ask("clearinghouseState", user=user, **({"dex": d} if d else {}))
                for d in dexes
            )
        )
        coins: defaultdict[str, defaultdict[str, Decimal]] = defaultdict(
            lambda: defaultdict(Decimal)
        )
        for coin, state in zip(dexes.values(), states, strict=True):
            summary, funds = state["marginSummary"], coins[coin]
            equity = need_decimal(summary["accountValue"])
            pnl = sum(need_decimal(p["position"]["unrealizedPnl"]) for p in state["assetPositions"])
            funds["equity"] += equity
            funds["total"] += equity - pnl
            for ours, theirs in (
                ("free", state.get("withdrawable")),
                ("inPositions", summary.get("totalMarginUsed")),
            ):
                if (amount := to_decimal(theirs)) is not None:
                    funds[ours] += amount
        return {"total": dict(coins), **{coin: dict(funds) for coin, funds in coins.items()}}

    async def orders(self, symbol: None, since: None, limit: int, span: Row) -> Any:
        """There is no way to older ones, and the same page again tells the pager so."""
        return await self._exchange.fetch_orders()

    async def fills(self, symbol: None, since: None, limit: int, span: Row) -> Any:
        until = {"until": span["endTime"]} if span else {}
        return await self._exchange.fetch_my_trades(None, span.get("startTime"), None, until)

    async def trades(self, symbol: str, since: None, limit: int) -> Any:
        market = self._exchange.market(symbol)
        rows = await self._ask("recentTrades", coin=market["baseName" if market["swap"] else "id"])
        return self._exchange.parse_trades(rows, market, None, limit)

    async def ticker(self, symbol: str) -> Any:
        """ccxt would load every market of every builder for it."""
        exchange, market = self._exchange, self._exchange.market(symbol)
        if market["spot"]:
            return (await exchange.fetch_tickers([symbol], {"type": "spot"}))[symbol]
        dex = market["info"].get("dex")
        meta, figures = await self._ask("metaAndAssetCtxs", **({"dex": dex} if dex else {}))
        place = [each["name"] for each in meta["universe"]].index(market["baseName"])
        return exchange.parse_ticker(figures[place], market)
