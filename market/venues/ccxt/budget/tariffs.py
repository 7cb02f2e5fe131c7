"""What each exchange allows, and what a request counts against it."""

import time
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any

from msgspec import Struct

from market.types import AccountPart
from market.venues.budget.host import DIALS, Charges, Limit
from market.venues.budget.priority import Priority, current_priority
from market.venues.ccxt.quirks.base import Exchange

Headers = Mapping[str, str]
Count = tuple[Limit, float, float]  # The venue's own count, and the seconds for which it holds.


class Endpoint(Struct, frozen=True):
    """One request, as ccxt names it before signing it."""

    api: str
    method: str
    path: str
    params: Any
    cost: float  # In units of ccxt's `rateLimit`.

    @property
    def is_private(self) -> bool:
        return "private" in self.api.lower()


class Tariff:
    """For an exchange of which only ccxt's rate is known. It is taken to count the address."""

    main_api = ""  # The key in ccxt's URLs of the host that the budget is named for.
    address: Limit | None = None
    dials: tuple[Limit, ...] = (Limit("new sockets", 3, 1),)
    open_sockets: Limit | None = None
    pause_seconds = {429: 2.0, 418: 120.0}  # By HTTP status, where the reply names no time.
    paces_each_key = False  # Also at ccxt's rate, through the key's own throttle.
    # True where a refused subscription is reported, so that silence means a quiet market.
    trusts_sockets = False
    reconcile_rounds: Mapping[AccountPart, int] = {}  # As `Adapter.reconcile_rounds`.
    polls_between: Mapping[AccountPart, int] = {}  # While the socket is down, for the heavy parts.
    subscribes_by_dialling = False
    markets_seconds = 10.0

    def charges(self, exchange: Exchange, endpoint: Endpoint, key: str) -> Charges:
        return {self.address or _at_ccxts_rate(exchange): endpoint.cost}

    def count(self, charges: Charges, headers: Headers) -> Count | None:
        return None


def _at_ccxts_rate(exchange: Exchange, name: str = "requests") -> Limit:
    unit_seconds = exchange.rateLimit / 1000
    # Room for ten, so that there is some to keep for the higher priorities.
    units = max(10, int(2 / unit_seconds))
    return Limit(name, units, round(units * unit_seconds, 3))


def _every(balances: int, positions: int, orders: int, fills: int) -> Mapping[AccountPart, int]:
    return {
        AccountPart.BALANCES: balances,
        AccountPart.POSITIONS: positions,
        AccountPart.ORDERS: orders,
        AccountPart.FILLS: fills,
    }


class Binance(Tariff):
    """The futures side. Binance's other hosts go at ccxt's rate."""

    main_api = "fapiPublic"
    address: Limit = Limit("weight", 2400, 60)
    # Polling one trades panel weighs 600 a minute, and a few would leave nothing for accounts.
    market_polls = Limit("weight of market polls", 1000, 60, is_shown=False)
    dials = (DIALS, Limit("connections", 300, 300))
    pause_seconds = {429: 60.0, 418: 120.0}
    # Where ccxt's cost is not the weight.
    weights = {"account": 5, "balance": 5, "positionRisk": 5}
    weights_without_symbol = {"premiumIndex": 10, "ticker/bookTicker": 5}

    def charges(self, exchange: Exchange, endpoint: Endpoint, key: str) -> Charges:
        if not endpoint.api.startswith("fapi"):
            return {_at_ccxts_rate(exchange, "requests beyond futures"): endpoint.cost}
        weight = self.weights.get(endpoint.path, endpoint.cost)
        if "symbol" not in endpoint.params:
            weight = self.weights_without_symbol.get(endpoint.path, weight)
        if endpoint.path in ("order", "algoOrder") and endpoint.method in ("POST", "PUT"):
            orders = (Limit("orders", 300, 10, key), Limit("orders a minute", 1200, 60, key))
            return dict.fromkeys((self.address, *orders), 1)
        is_poll = current_priority() is Priority.MARKET and not endpoint.is_private
        return {self.address: weight} | ({self.market_polls: weight} if is_poll else {})

    def count(self, charges: Charges, headers: Headers) -> Count | None:
        used = headers.get("X-MBX-USED-WEIGHT-1M", "")
        if self.address not in charges or not _is_count(used):
            return None
        now = time.time()
        with suppress(KeyError, ValueError, OverflowError):
            now = parsedate_to_datetime(headers["Date"]).timestamp()
        return self.address, int(used), 60 - now % 60  # Binance starts afresh on the minute.


class BinanceUsdm(Binance):
    trusts_sockets = True
    reconcile_rounds = _every(balances=2, positions=6, orders=30, fills=60)
    polls_between = {AccountPart.ORDERS: 3, AccountPart.FILLS: 6}
    subscribes_by_dialling = True
    markets_seconds = 30.0


class Bybit(Tariff):
    address: Limit = Limit("requests", 600, 5)
    dials = (DIALS, Limit("connections", 500, 300))
    pause_seconds = Tariff.pause_seconds | {403: 600.0}
    trusts_sockets = True
    reconcile_rounds = _every(balances=2, positions=2, orders=4, fills=10)
    frequent_reads = (
        *("v5/order/realtime", "v5/order/history", "v5/execution/list"),
        *("v5/position/list", "v5/account/wallet-balance"),
    )

    def charges(self, exchange: Exchange, endpoint: Endpoint, key: str) -> Charges:
        if not endpoint.is_private:
            return {self.address: 1}
        a_second = 50 if endpoint.path in self.frequent_reads else 10
        return {self.address: 1, Limit(endpoint.path, a_second, 1, key): 1}

    def count(self, charges: Charges, headers: Headers) -> Count | None:
        left = headers.get("X-Bapi-Limit-Status", "")
        own = next((limit for limit in charges if limit.key), None)
        if own is None or not _is_count(left):
            return None
        # A key's real limit may be lower than ours, so none left counts as all used.
        allowed = headers.get("X-Bapi-Limit", "")
        amount = min(own.amount, int(allowed)) if _is_count(allowed) else own.amount
        return own, own.amount if left == "0" else max(0, amount - int(left)), own.seconds


class ByEndpoint(Tariff):
    """Each endpoint has its own limit: for the key if it is private, or else for the address."""

    seconds = 1.0
    units = 20  # ccxt's cost is this over the endpoint's limit.

    def charges(self, exchange: Exchange, endpoint: Endpoint, key: str) -> Charges:
        name = endpoint.path if endpoint.method == "GET" else f"{endpoint.method} {endpoint.path}"
        amount = max(1, round(self.units / (endpoint.cost or 1)))
        own = Limit(name, amount, self.seconds, key if endpoint.is_private else "")
        return dict.fromkeys(filter(None, (own, self.address)), 1)


class Okx(ByEndpoint):
    seconds = 2.0
    trusts_sockets = True
    reconcile_rounds = _every(balances=2, positions=2, orders=1, fills=10)


class Bitget(ByEndpoint):
    address = Limit("requests", 6000, 60)
    dials = (DIALS, Limit("connections", 300, 300))


class Hyperliquid(Tariff):
    address = Limit("weight", 1200, 60)
    dials = (Limit("new sockets", 30, 60),)
    open_sockets = Limit("open sockets", 10, 10)
    pause_seconds = Tariff.pause_seconds | {429: 10.0}
    reconcile_rounds = _every(balances=2, positions=2, orders=4, fills=10)
    polls_between = {AccountPart.ORDERS: 3, AccountPart.FILLS: 6}
    markets_seconds = 30.0


class Xt(Tariff):
    main_api = "linear"
    address: Limit = Limit("requests", 1000, 60)
    dials = (DIALS,)
    paces_each_key = True

    def charges(self, exchange: Exchange, endpoint: Endpoint, key: str) -> Charges:
        return {self.address: 1}


def _is_count(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 10


_TARIFFS: dict[str, Tariff] = {
    "binance": Binance(),
    "binanceusdm": BinanceUsdm(),
    **dict.fromkeys(("bybit", "bybiteu", "bybitid"), Bybit()),
    **dict.fromkeys(("okx", "myokx", "okxus"), Okx()),
    "bitget": Bitget(),
    "hyperliquid": Hyperliquid(),
    "xt": Xt(),
}


def tariff_for(exchange_id: str) -> Tariff:
    return _TARIFFS.get(exchange_id) or Tariff()
