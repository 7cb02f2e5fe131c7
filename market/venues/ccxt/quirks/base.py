"""How an unchecked exchange is treated. A checked one overrides only what differs."""

from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, TypeAlias

from msgspec import Struct, structs

from market.types import Leg, MarginMode, Notice, Order, OrderRequest
from market.venues.base import Recent
from market.venues.ccxt.quirks import funds, margin_calls
from market.venues.ccxt.scopes import Scope as Scope
from market.venues.ccxt.scopes import product_lines
from market.venues.errors import Rejected

Exchange: TypeAlias = Any  # An instance of one of ccxt's classes.
Row = dict[str, Any]  # One of ccxt's unified structures; the exchange's own is under "info".
Ask = Callable[..., Awaitable[Any]]  # Reads by the name of a ccxt method.
Tap = Callable[[Any], bool]  # Sees each frame before ccxt, and says whether to pass it on.

LINEAR = {"type": "swap", "subType": "linear"}
# ccxt gives these the test environment of another exchange, which would receive their keys.
FOREIGN_TEST_HOSTS = ("bequant", "binanceus", "blockchaincom", "fmfwio")
INVERSE = {"type": "swap", "subType": "inverse"}
SPOT = {"type": "spot"}


# These read the kind of market from a call's parameters alone, and do not send it on.
TYPE_BY_PARAMS = ("btse", "fmfwio", "hashkey", "hitbtc", "mudrex")
STREAMED_LINES = ("futures", "coin-margined", "spot", "trading")


class Region(Struct, frozen=True):
    """A part of an exchange that has hosts, and keys, of its own."""

    label: str
    hostname: str
    socket_hostname: str
    market_types: tuple[str, ...] = ()  # Where it has fewer than the main exchange.


class Quirks:
    label = ""
    is_checked = False  # For trading.
    reads_are_checked = False
    regions: dict[str, Region] = {}
    options: Row = {
        "watchPositions": {"fetchPositionsSnapshot": False, "awaitPositionsSnapshot": False},
        "watchBalance": {"fetchBalanceSnapshot": False, "awaitBalanceSnapshot": False},
        "ws": {"cost": 0},  # A socket carries a handful of requests, which need no spacing.
    }
    times_in_force: tuple[tuple[str, str], ...] = ()
    margin_mode_warning = ""
    margin_mode_is_per_order = False
    has_one_position_mode = False  # For the account, and not for each market.
    spot_market_buys_count_base = False
    amends_spot = True
    book_depth = 100
    account_poll_seconds = 5
    page_size: int | None = None
    positions_page_size: int | None = None
    tells_last_page = False  # By `next_page`; otherwise a page that is not full is the last.
    pages_by_time = False  # With "startTime" and "endTime", in place of `next_page`.
    orders_kept: timedelta | None = None  # How long even an unfilled order stays listed.
    fills_kept: timedelta | None = None
    history_window: timedelta | None = None  # The most that one request can span.
    history_needs_symbol = False
    fills_need_orders = False  # `fill` uses "ownOrder".
    streams_orders = True  # Otherwise a push is only a cue to read them.
    streams_fills = False
    warnings_wait_for_position = False  # An account that is flat is spared the subscription.
    stop_kinds: dict[str, Row] = {}  # The parameters that read or cancel one order of each kind.
    unlisted_orders = "This exchange may keep stop orders in lists that Deskwatch does not read."
    clock_codes: tuple[str, ...] = ()
    missing_order_codes: tuple[str, ...] = ()
    uncertain_codes: tuple[str, ...] = ()  # Server faults that ccxt reports as refusals.
    unchanged_codes: tuple[str, ...] = ()  # The setting already had that value.

    def adapt(self, exchange: Exchange) -> None:
        """Adjust a new instance."""

    def enter_region(self, exchange: Exchange, region: Region, *, is_test: bool) -> None:
        """Called after `enter_test_mode`."""

    async def prepare(self, exchange: Exchange, ask: Ask) -> None:
        """Find out what kind of account this is, before each read of it."""

    def caveat(self, exchange: Exchange) -> str:
        """What every list of this account goes without."""
        return ""

    def has_test_mode(self, exchange: Exchange) -> bool:
        return bool(exchange.urls.get("test")) and exchange.id not in FOREIGN_TEST_HOSTS

    def enter_test_mode(self, exchange: Exchange) -> None:
        if exchange.urls.get("demo"):
            exchange.enable_demo_trading(True)
        else:
            exchange.set_sandbox_mode(True)

    def tap(self, exchange: Exchange) -> Tap:
        """For one stream. It raises a `VenueError` where the stream has to start over."""
        return lambda frame: True

    async def keep_account_stream(self, exchange: Exchange) -> None:
        """Runs beside the account's stream, for upkeep that ccxt leaves undone."""

    async def ask_for_warnings(self, exchange: Exchange) -> None:
        """Subscribe to margin warnings, where they do not come unasked. It need not return."""

    def warnings(self, exchange: Exchange, frame: Row) -> list[Notice]:
        """Those in a frame of the account's stream, which ccxt would drop."""
        return margin_calls.binance(exchange, frame)  # Several exchanges speak its protocol.

    # What to ask

    def markets(self, exchange: Exchange) -> Sequence[Scope]:
        listed = {
            market["subType"] if market["swap"] else market["type"]
            for market in exchange.markets.values()
        }
        scopes = {
            "linear": Scope("futures", LINEAR),
            "inverse": Scope("coin-margined", INVERSE),
            "spot": Scope("spot", SPOT),
        }
        found = [scope for name, scope in scopes.items() if name in listed]
        # Many exchanges hand a parameter that they do not know on to their server.
        return found if len(found) > 1 else [Scope(found[0].label if found else "trading")]

    def account_lines(self, exchange: Exchange) -> Sequence[Scope]:
        return [
            structs.replace(
                line,
                params={"type": line.defaults["type"]}
                if exchange.id in TYPE_BY_PARAMS and line.defaults
                else {},
                is_streamed=line.label in STREAMED_LINES,
            )
            for line in product_lines(exchange.markets)
        ]

    def wallets(self, exchange: Exchange) -> Sequence[Scope]:
        return self.account_lines(exchange)

    def holdings(self, exchange: Exchange) -> Sequence[Scope]:
        """For positions and active orders."""
        return self.account_lines(exchange)

    def holds_positions(self, scope: Scope) -> bool:
        return not scope.is_spot

    def stop_lists(self, exchange: Exchange) -> Sequence[tuple[str, Scope]]:
        """The lists beside that of the active orders, each with a key of `stop_kinds`."""
        return [
            (kind, structs.replace(scope, params=scope.params | params))
            for scope in self.holdings(exchange)
            if not scope.is_spot
            for kind, params in self.stop_kinds.items()
        ]

    def histories(self, exchange: Exchange) -> Sequence[Scope]:
        return self.account_lines(exchange)

    async def traded_markets(self, ask: Ask, since: datetime) -> Recent[str]:
        """The exchange's ids of those with a fill since then, for `history_needs_symbol`."""
        return Recent([], is_complete=True)

    def older_windows(self, since: datetime, now: datetime) -> list[Row]:
        """The spans before the one that the exchange gives unasked, newest first."""
        if self.history_window is None or self.fills_kept is None:
            return []
        # A little under the most, since the exchange's clock is not ours.
        step = self.history_window - timedelta(hours=1)
        first, end, windows = max(since, now - self.fills_kept), now - step, []
        while end > first:
            start = max(first, end - step)
            times = (int(moment.timestamp() * 1000) for moment in (start, end))
            windows.append(dict(zip(("startTime", "endTime"), times, strict=True)))
            end = start
        return windows

    def past_order_calls(self, exchange: Exchange, scope: Scope) -> Sequence[tuple[str, ...]]:
        """Each is a method's name, then any arguments that come before the symbol."""
        if exchange.has.get("fetchCanceledAndClosedOrders") is True:
            return [("fetchCanceledAndClosedOrders",)]
        if exchange.has.get("fetchOrders"):
            return [("fetchOrders",)]
        names = ("fetchClosedOrders", "fetchCanceledOrders")
        return [(name,) for name in names if exchange.has.get(name)]

    def pages_active_orders(self, scope: Scope) -> bool:
        return self.page_size is not None

    def next_page(self, rows: list[Row], pages_read: int) -> Row | None:
        """The parameters that fetch what is older than a full page."""
        return None

    async def positions(self, exchange: Exchange, ask: Ask, rows: list[Row]) -> list[Row]:
        """Add to the listed positions what the exchange tells elsewhere."""
        return rows

    async def leverages(self, exchange: Exchange, ask: Ask, symbol: str) -> list[object]:
        """The setting of each leg and margin mode that an order could use."""
        if not exchange.has.get("fetchLeverage"):
            return []
        row = await ask("fetchLeverage", symbol) or {}
        return [row.get("longLeverage"), row.get("shortLeverage")]

    # Corrections to ccxt's structures. Sizes come out in contracts.

    def order(self, exchange: Exchange, row: Row) -> Row | None:
        """May add "leg", "marginMode" and "isLiquidation". `None` leaves the row out."""
        return row

    def stop(self, row: Row) -> Row:
        """May add "leg", "marginMode", and "trailingFraction" or "trailingAmount"."""
        return row

    def fill(self, exchange: Exchange, row: Row) -> Row | None:
        """May add "realizedPnl" and "kind". `None` leaves the row out."""
        return row

    def trade(self, row: Row) -> Row:
        return row

    def position(self, row: Row) -> Row:
        """May add "warning"."""
        return row

    def ticker(self, row: Row, market: Row) -> Row:
        # ccxt gives some exchanges' volume in coins and others' in contracts.
        is_plain = not market["contract"] or (market["linear"] and market["contractSize"] == 1)
        return row if is_plain else row | {"baseVolume": None}

    def open_interest(self, row: Row, market: Row) -> object:
        is_plain = market["linear"] and market["contractSize"] == 1
        return row.get("openInterestAmount") if is_plain else None

    def wallet_details(self, exchange: Exchange, reply: Row) -> dict[str, Row]:
        """By currency: a truer "total" or "free", "equity", "inOrders", "inPositions" and
        "realizedPnl". A "total" of `None` beside "equity" is worked out from the positions.
        """
        return funds.inferred(reply)

    # Writes

    async def is_hedged(self, exchange: Exchange, ask: Ask, symbol: str) -> bool | None:
        """`None` if it cannot be told."""
        if exchange.has.get("fetchPositionMode"):
            hedged: bool | None = (await ask("fetchPositionMode", symbol)).get("hedged")
            return hedged
        can_hedge = exchange.feature_value(symbol, "createOrder", "hedged")
        return False if can_hedge is False and not exchange.has.get("setPositionMode") else None

    async def order_params(
        self, exchange: Exchange, ask: Ask, request: OrderRequest, leg: Leg
    ) -> Row:
        """What puts a derivative order on its leg, and keeps a closing one from opening."""
        if request.closing and not exchange.has.get("createReduceOnlyOrder"):
            raise Rejected("Not sent: ccxt cannot make an order reduce-only on this exchange.")
        params: Row = {"reduceOnly": True} if request.closing else {}
        if leg is Leg.NET:
            return params
        if not exchange.feature_value(request.symbol, "createOrder", "hedged"):
            raise Rejected("Not sent: ccxt cannot choose a hedged leg on this exchange.")
        return params | {"hedged": True}

    async def check_order(self, exchange: Exchange, ask: Ask, request: OrderRequest) -> None:
        """Raise `Rejected` for one that would not do what its sender means."""

    async def cancel_params(self, exchange: Exchange, ask: Ask, order: Order) -> Row:
        return {}

    async def setting_params(
        self, exchange: Exchange, ask: Ask, symbol: str, leg: Leg, mode: MarginMode | None
    ) -> list[Row]:
        """One set for each request that a change of leverage or margin mode takes."""
        return [{}]

    def margin_params(self, leg: Leg, amount: Decimal) -> Row:
        if leg is not Leg.NET:
            raise Rejected("Not sent: ccxt cannot choose a hedged leg on this exchange.")
        return {}


class Checked(Quirks):
    is_checked = reads_are_checked = True
    times_in_force = (
        ("GTC", "Good till cancelled"),
        ("IOC", "Immediate or cancel"),
        ("FOK", "Fill or kill"),
    )
    streams_fills = True
    unlisted_orders = ""

    def adapt(self, exchange: Exchange) -> None:
        # Deposit networks are all that it adds, and reading them takes wallet rights.
        exchange.has["fetchCurrencies"] = False

    def account_lines(self, exchange: Exchange) -> Sequence[Scope]:
        return self.markets(exchange)

    def ticker(self, row: Row, market: Row) -> Row:
        return row

    def open_interest(self, row: Row, market: Row) -> object:
        return row.get("openInterestAmount")


def with_volume_from(exchange: Exchange, parser: str, key: int | str) -> None:
    """Make one of ccxt's candle parsers take a derivative's volume from this field."""
    parse = getattr(exchange, parser)

    def parse_in_contracts(raw: Any, market: Row | None = None) -> list[Any]:
        candle: list[Any] = parse(raw, market)
        if market and market["contract"]:
            candle[5] = exchange.safe_number(raw, key)
        return candle

    setattr(exchange, parser, parse_in_contracts)
