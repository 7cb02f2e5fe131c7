"""The vocabulary that every venue is translated into.

Amounts are decimals, ids are strings and times are aware UTC. Quantities count contracts or
shares. `None` means that the venue did not say, which is never the same as zero.
"""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"

    @property
    def sign(self) -> int:
        return 1 if self is Side.BUY else -1

    @property
    def opposite(self) -> "Side":
        return Side.SELL if self is Side.BUY else Side.BUY


class OrderType(StrEnum):
    LIMIT = "limit"
    MARKET = "market"
    STOP = "stop"  # At market, once the price has risen (a buy) or fallen (a sell) to the trigger.
    STOP_LIMIT = "stop_limit"  # The same, but at a limit price.
    TAKE_PROFIT = "take_profit"  # At market, once it has fallen (a buy) or risen (a sell) to it.
    TRAILING = "trailing"  # A stop whose trigger follows the best price since it was placed.
    OTHER = "other"  # Auctions and the like: shown when placed elsewhere, never sent.

    @property
    def is_conditional(self) -> bool:
        return self in ("stop", "stop_limit", "take_profit", "trailing")


class TriggerSource(StrEnum):
    MARK = "mark"
    LAST = "last"
    INDEX = "index"


class OrderStatus(StrEnum):
    PENDING = "pending"
    OPEN = "open"
    PARTIAL = "partial"
    CANCELLING = "cancelling"
    ENDED = "ended"  # Off the book, but the venue has not said whether by fill or by cancel.
    FILLED = "filled"
    CANCELLED = "cancelled"
    REJECTED = "rejected"
    EXPIRED = "expired"

    @property
    def is_active(self) -> bool:
        return self in ("pending", "open", "partial", "cancelling")


class MarginMode(StrEnum):
    CROSS = "cross"
    ISOLATED = "isolated"


class Leg(StrEnum):
    """One netted position per instrument, or one side of a hedged pair."""

    NET = "net"
    LONG = "long"
    SHORT = "short"


class InstrumentKind(StrEnum):
    LINEAR = "linear"
    INVERSE = "inverse"
    SPOT = "spot"
    STOCK = "stock"

    @property
    def is_derivative(self) -> bool:
        return self in ("linear", "inverse")


class Instrument(Struct, frozen=True, kw_only=True):
    symbol: str  # The venue's stable key, which need not be readable.
    name: str
    kind: InstrumentKind
    base: str
    quote: str
    settle: str
    tick: Decimal  # The smallest price step; it also sets how many decimals are shown.
    lot: Decimal
    contract_size: Decimal = Decimal(1)  # In the quote currency if inverse, else in the base.
    tick_bands: tuple[tuple[Decimal, Decimal], ...] = ()  # Rising (from this price, tick) pairs.
    min_quantity: Decimal | None = None
    max_quantity: Decimal | None = None
    max_market_quantity: Decimal | None = None  # Where a market order has a maximum of its own.
    maker_fee: Decimal | None = None
    taker_fee: Decimal | None = None
    max_leverage: Decimal | None = None
    description: str = ""
    has_extended_hours: bool = False
    min_value: Decimal | None = None  # Of an order, in the quote currency.
    venue_id: str = ""  # What the venue itself calls it, where that is not the symbol.

    def in_wallet(self, amounts: Mapping[str, Decimal | None], currency: str) -> Decimal | None:
        """From amounts by balance name, the one that this instrument trades with."""
        is_apart = self.kind is InstrumentKind.SPOT and spot_wallet(currency) in amounts
        return amounts.get(spot_wallet(currency) if is_apart else currency)

    def tick_at(self, price: Decimal) -> Decimal:
        return next((tick for low, tick in reversed(self.tick_bands) if price >= low), self.tick)


class Level(Struct, frozen=True, array_like=True, gc=False):
    price: Decimal
    quantity: Decimal
    orders: int | None = None


class Book(Struct, frozen=True):
    """A whole book, best prices first."""

    bids: tuple[Level, ...] = ()
    asks: tuple[Level, ...] = ()


class LevelChange(Struct, frozen=True, gc=False):
    """The new absolute size of one price level; zero removes it."""

    is_bid: bool
    price: Decimal
    quantity: Decimal


class Trade(Struct, frozen=True, array_like=True, gc=False):
    time: datetime
    price: Decimal
    quantity: Decimal
    side: Side | None = None  # The taker's side.
    direction: int | None = None  # 1 up, -1 down, 0 level, where a venue gives that instead.
    note: str = ""  # Trade type and trading period, in words.


class RecentTrades(Struct, frozen=True):
    """The venue's own list of latest trades, in any order. It may overlap what is held."""

    trades: tuple[Trade, ...]


class Ticker(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """In an update, `None` leaves the held value alone, unless the field is in `unknown`."""

    symbol: str
    time: datetime | None = None
    last: Decimal | None = None
    mark: Decimal | None = None
    index: Decimal | None = None
    bid: Decimal | None = None
    ask: Decimal | None = None
    high: Decimal | None = None
    low: Decimal | None = None
    change: Decimal | None = None  # A fraction: 0.01 is one per cent up.
    volume: Decimal | None = None
    turnover: Decimal | None = None
    open_interest: Decimal | None = None
    funding_rate: Decimal | None = None
    signal: int | None = None  # The venue's trading signal, from -100 (sell) to 100 (buy).
    session: str | None = None  # Such as "Halted" or "Closed"; empty during normal trading.
    unknown: tuple[str, ...] = ()  # Fields whose held value can no longer be vouched for.

    @property
    def reference_price(self) -> Decimal | None:
        """What positions are valued at: the mark, or the last price where there is none."""
        return self.last if self.mark is None else self.mark


class Candle(Struct, frozen=True, array_like=True, gc=False):
    time: datetime  # When the bar opens.
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal | None


class Turnover(Struct, frozen=True):
    """What the whole venue traded in one currency."""

    currency: str
    day: Decimal | None
    week: Decimal | None
    month: Decimal | None


class Rates(Struct, frozen=True):
    """The price in US dollars of one unit of each coin or fiat currency named."""

    coins: dict[str, Decimal] = {}
    fiat: dict[str, Decimal] = {}


class Tickers(Struct, frozen=True):
    tickers: tuple[Ticker, ...]
    is_whole: bool = False  # They replace all that is held, so that a delisted market goes.


class OrderKey(NamedTuple):
    """What an order is known by: some venues number each symbol's orders apart."""

    symbol: str
    id: str


class Order(Struct, frozen=True, kw_only=True):
    id: str
    symbol: str
    side: Side
    type: OrderType
    status: OrderStatus
    quantity: Decimal
    price: Decimal | None = None
    filled: Decimal | None = None
    average_price: Decimal | None = None
    client_id: str = ""
    closing: bool | None = None
    margin_mode: MarginMode | None = None
    is_liquidation: bool = False
    trigger: Decimal | None = None
    trigger_source: TriggerSource | None = None
    trail_percent: Decimal | None = None
    take_profit: Decimal | None = None  # The target of a stop that the venue holds as one pair.
    is_triggered: bool = False  # It has fired, whatever became of the order that it set off.
    is_whole_position: bool = False  # It closes whatever is held, and its quantity may be zero.
    created_at: datetime | None = None
    updated_at: datetime | None = None
    note: str = ""  # The venue's reason for a rejection, or its name for an `OTHER` type.

    @property
    def key(self) -> OrderKey:
        return OrderKey(self.symbol, self.id)

    @property
    def remaining(self) -> Decimal:
        """The most that can still fill."""
        return self.quantity - (self.filled or 0) if self.status.is_active else Decimal(0)


class FillKind(StrEnum):
    TRADE = "trade"
    LIQUIDATION = "liquidation"
    DELEVERAGE = "deleverage"


class Fill(Struct, frozen=True, kw_only=True):
    """Identified by `order_key` and `id` together: both sides of a self-trade share an id."""

    id: str
    order_id: str
    symbol: str
    side: Side
    price: Decimal
    quantity: Decimal
    time: datetime
    fee: Decimal | None = None
    fee_currency: str = ""
    realised_pnl: Decimal | None = None  # In the settlement currency, before the fee.
    kind: FillKind = FillKind.TRADE

    @property
    def order_key(self) -> OrderKey:
        return OrderKey(self.symbol, self.order_id)


class Position(Struct, frozen=True, kw_only=True):
    symbol: str
    quantity: Decimal  # Negative when short.
    leg: Leg = Leg.NET
    entry_price: Decimal | None = None
    margin_mode: MarginMode | None = None
    leverage: Decimal | None = None
    initial_margin: Decimal | None = None
    margin: Decimal | None = None  # The initial margin and any that was added.
    maintenance_rate: Decimal | None = None  # Given only where our estimate of liquidation holds.
    realised_pnl: Decimal | None = None
    mark_price: Decimal | None = None
    unrealised_pnl: Decimal | None = None
    liquidation_price: Decimal | None = None
    warning: str = ""
    cannot_be_liquidated: bool = False  # The venue says that the margin covers every price.


class Positions(Struct, frozen=True):
    """Every position of the account: one that is not listed is closed."""

    positions: tuple[Position, ...]


class DeleverageRanks(Struct, frozen=True):
    """Places in the deleverage queue by symbol, from 0 (first) to 100."""

    ranks: dict[str, int]


class Balance(Struct, frozen=True, kw_only=True):
    currency: str
    total: Decimal | None  # Wallet or cash, without unrealised PnL or the value of stock held.
    available: Decimal | None = None
    in_orders: Decimal | None = None
    in_positions: Decimal | None = None
    realised_pnl: Decimal | None = None
    equity: Decimal | None = None  # As the venue states it, to check ours against.


def spot_wallet(currency: str) -> str:
    """The name of a currency's balance in a spot wallet that is apart from the futures one."""
    return f"{currency} (spot)"


def coin_of(balance_name: str) -> str:
    return balance_name.removesuffix(spot_wallet(""))


class NoticeKind(StrEnum):
    INFO = "info"
    WARNING = "warning"
    LIQUIDATION = "liquidation"
    DELEVERAGE = "deleverage"
    ALERT = "alert"


class Notice(Struct, frozen=True, kw_only=True):
    id: str  # The same for a repeat of the same notice.
    kind: NoticeKind
    title: str
    text: str = ""
    symbol: str = ""
    time: datetime | None = None


class AccountPart(StrEnum):
    BALANCES = "balances"
    POSITIONS = "positions"
    ORDERS = "orders"
    FILLS = "fills"


class Reload(Struct, frozen=True):
    """Asks for these parts to be read again: a push was lost, or told only half."""

    parts: tuple[AccountPart, ...] = tuple(AccountPart)


class OrderRequest(Struct, frozen=True, kw_only=True):
    symbol: str
    side: Side
    type: OrderType
    quantity: Decimal
    price: Decimal | None = None
    closing: bool = False  # Must only ever reduce a position.
    margin_mode: MarginMode | None = None
    leverage: Decimal | None = None
    post_only: bool = False
    time_in_force: str = ""
    outside_hours: bool = False
    trigger: Decimal | None = None
    trigger_source: TriggerSource | None = None  # None is the venue's default.
    trail_percent: Decimal | None = None
    # A bracket. Adapters ignore these two: Deskwatch places them itself as the order fills.
    stop_loss: Decimal | None = None
    take_profit: Decimal | None = None
    client_id: str = ""  # 32 hex digits, given by the order path just before sending.


BookEvent = Book | LevelChange
TradeEvent = Trade | RecentTrades
MarketsEvent = Tickers | Turnover | Rates
# A lone `Position` replaces that symbol and leg; with a quantity of zero it closes it.
AccountEvent = Order | Fill | Position | Positions | Balance | DeleverageRanks | Notice | Reload

INTERVAL_SECONDS = {
    "1m": 60,
    "3m": 180,
    "5m": 300,
    "15m": 900,
    "30m": 1800,
    "1h": 3600,
    "2h": 7200,
    "4h": 14400,
    "6h": 21600,
    "12h": 43200,
    "1d": 86400,
    "1w": 604800,
}
