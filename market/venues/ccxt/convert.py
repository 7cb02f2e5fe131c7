"""ccxt's unified structures in our vocabulary. A row that cannot be read raises `BadMessage`."""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

from market.decimals import plain
from market.types import (
    Balance,
    Book,
    Candle,
    Fill,
    FillKind,
    Instrument,
    InstrumentKind,
    Leg,
    Level,
    MarginMode,
    Order,
    OrderStatus,
    OrderType,
    Position,
    Side,
    Ticker,
    Trade,
)
from market.venues.ccxt.quirks.base import Row
from market.venues.wire.values import BadMessage, need_text, required, to_decimal, to_text, to_time

# ccxt's ways of stating precision; the third is a plain step.
DECIMAL_PLACES, SIGNIFICANT_DIGITS = 2, 3
FINEST_STEP = Decimal("1e-8")
STATUSES = {
    "open": OrderStatus.OPEN,
    "canceling": OrderStatus.CANCELLING,
    "closed": OrderStatus.FILLED,
    "canceled": OrderStatus.CANCELLED,
    "cancelled": OrderStatus.CANCELLED,
    "rejected": OrderStatus.REJECTED,
    "expired": OrderStatus.EXPIRED,
    "triggered": OrderStatus.ENDED,
}
TYPES = {"limit": OrderType.LIMIT, "market": OrderType.MARKET}
SIDES = {side.value: side for side in Side}
# The names that exchanges give to a contract's largest market order, where ccxt has none.
MARKET_MAXIMUMS = (
    "maxMktOrderQty",
    "maxMarketOrderQty",
    "maxMktSz",
    "maxMarketSize",
    "maxMarketVolume",
    "marketMaxQty",
    "market_order_size_max",
)
MARGIN_MODES = {mode.value: mode for mode in MarginMode}


def number(value: object) -> Decimal | None:
    """The shortest decimal that reads back as the same float: 10.0 is 10, and 0.1 is 0.1."""
    exact = to_decimal(value)
    return None if exact is None else Decimal(plain(exact))


def need(value: object) -> Decimal:
    return required(number(value), "a number")


def positive(value: object) -> Decimal | None:
    """For prices, where exchanges send zero for "none"."""
    found = number(value)
    return found if found and found > 0 else None


def instrument(market: Row, precision_mode: int) -> Instrument:
    def step(name: str) -> Decimal:
        given = number(market["precision"].get(name))
        if given is None or precision_mode == SIGNIFICANT_DIGITS:
            return FINEST_STEP  # An order is still checked against ccxt's own rounding.
        if precision_mode == DECIMAL_PLACES:
            return Decimal(1).scaleb(-int(given))
        return required(positive(given), "a step")

    base, quote, limits = to_text(market["base"]), to_text(market["quote"]), market["limits"]
    kind, size = InstrumentKind.SPOT, Decimal(1)
    if market["contract"]:
        kind = InstrumentKind.INVERSE if market["inverse"] else InstrumentKind.LINEAR
        size = required(positive(market["contractSize"]), "the contract size")
    form = "spot" if market["spot"] else f"{kind} {'perpetual' if market['swap'] else 'future'}"
    return Instrument(
        symbol=market["symbol"],
        name=market["symbol"],
        kind=kind,
        base=base,
        quote=quote,
        settle=market["settle"] or quote,
        tick=step("price"),
        lot=step("amount"),
        contract_size=size,
        min_quantity=positive((limits.get("amount") or {}).get("min")),
        max_quantity=positive((limits.get("amount") or {}).get("max")),
        min_value=positive((limits.get("cost") or {}).get("min")),
        max_market_quantity=_market_maximum(market),
        maker_fee=number(market.get("maker")),
        taker_fee=number(market.get("taker")),
        max_leverage=None
        if market["spot"]
        else positive((limits.get("leverage") or {}).get("max")),
        description=f"{base}/{quote} {form}",
        venue_id=str(market.get("id") or ""),
    )


def _market_maximum(market: Row) -> Decimal | None:
    if stated := positive((market["limits"].get("market") or {}).get("max")):
        return stated
    info = market.get("info")
    if not isinstance(info, dict):
        return None
    fields = info | (info.get("lotSizeFilter") or {})
    # On spot, most of those names hold an amount of the quote currency.
    names = MARKET_MAXIMUMS if market["contract"] else ("maxMarketOrderQty", "market_max_amount")
    return next(filter(None, (positive(fields.get(name)) for name in names)), None)


def book(row: Row, depth: int) -> Book:
    """A copy, since ccxt goes on changing its own."""
    bids, asks = (
        tuple(_level(level[0], level[1]) for level in row[side][:depth] if level[1] != 0)
        for side in ("bids", "asks")
    )
    return Book(bids, asks)


@lru_cache(maxsize=8192)  # From one push to the next, nearly every level is the same.
def _level(price: float, quantity: float) -> Level:
    return Level(required(positive(price), "a price"), required(positive(quantity), "a size"))


def trade(row: Row) -> Trade:
    time = required(to_time(row["timestamp"]), "a time")
    return Trade(time, need(row["price"]), need(row["amount"]), SIDES.get(row["side"]))


def candle(row: Sequence[Any]) -> Candle:
    opening, high, low, close = map(need, row[1:5])
    return Candle(required(to_time(row[0]), "a time"), opening, high, low, close, number(row[5]))


def ticker(row: Row) -> Ticker:
    percentage = number(row.get("percentage"))
    return Ticker(
        symbol=row["symbol"],
        time=to_time(row.get("timestamp")),
        last=positive(row.get("last")),
        mark=positive(row.get("markPrice")),
        index=positive(row.get("indexPrice")),
        bid=positive(row.get("bid")),
        ask=positive(row.get("ask")),
        high=positive(row.get("high")),
        low=positive(row.get("low")),
        change=None if percentage is None else percentage / 100,
        volume=number(row.get("baseVolume")),
        turnover=number(row.get("quoteVolume")),
        open_interest=number(row.get("openInterest")),
        funding_rate=number(row.get("fundingRate")),
    )


def order(row: Row, *, is_listed_active: bool = False) -> Order:
    side = required(SIDES.get(row["side"]), "an order's side")
    quantity, filled, note = number(row["amount"]), number(row["filled"]), ""
    if quantity is None or (filled and not quantity):
        quantity, note = required(filled, "an order's size"), "Sized by its cost"
    status = STATUSES.get(row["status"]) or (OrderStatus.OPEN if is_listed_active else None)
    if status is None:
        raise BadMessage("an order has an unknown status")
    if status is OrderStatus.OPEN and filled:
        status = OrderStatus.PARTIAL
    elif status is OrderStatus.FILLED and filled is not None and filled < quantity:
        status = OrderStatus.CANCELLED  # ccxt calls some part-filled, then cancelled orders closed.
    kind = TYPES.get(row["type"], OrderType.OTHER)
    if trigger := positive(row.get("triggerPrice")):
        kind, note = OrderType.OTHER, f"Triggers at {plain(trigger)}"
    elif kind is OrderType.OTHER:
        note = to_text(row["type"]).replace("_", " ").capitalize()
    leg = to_text(row.get("leg")).lower()
    is_on_leg = leg in (Leg.LONG, Leg.SHORT)
    return Order(
        id=need_text(row["id"], "an order's id"),
        symbol=required(row["symbol"], "an order's symbol"),
        side=side,
        type=kind,
        status=status,
        quantity=quantity,
        price=None if row["type"] == "market" else positive(row["price"]),
        filled=filled,
        average_price=positive(row.get("average")),
        client_id=to_text(row.get("clientOrderId")),
        closing=(leg == Leg.LONG) == (side is Side.SELL) if is_on_leg else row.get("reduceOnly"),
        margin_mode=MARGIN_MODES.get(to_text(row.get("marginMode"))),
        is_liquidation=row.get("isLiquidation", False),
        trigger=trigger,
        is_triggered=row["status"] == "triggered",
        created_at=to_time(row.get("timestamp")),
        updated_at=to_time(row.get("lastUpdateTimestamp") or row.get("lastTradeTimestamp")),
        note=note,
    )


def fill(row: Row) -> Fill:
    fee = row.get("fee") or {}
    return Fill(
        id=need_text(row["id"], "a fill's id"),
        order_id=to_text(row["order"]),
        symbol=required(row["symbol"], "a fill's symbol"),
        side=required(SIDES.get(row["side"]), "a fill's side"),
        price=need(row["price"]),
        quantity=need(row["amount"]),
        time=required(to_time(row["timestamp"]), "a fill's time"),
        fee=number(fee.get("cost")),
        fee_currency=to_text(fee.get("currency")),
        realised_pnl=number(row.get("realizedPnl")),
        kind=row.get("kind", FillKind.TRADE),
    )


def position(row: Row) -> Position | None:
    """`None` for a flat row."""
    size = abs(need(row["contracts"]))
    if not size:
        return None
    if row["side"] not in (Leg.LONG, Leg.SHORT):
        raise BadMessage("a position's side is missing")
    return Position(
        symbol=required(row["symbol"], "a position's symbol"),
        quantity=size if row["side"] == Leg.LONG else -size,
        leg=Leg(row["side"]) if row.get("hedged") else Leg.NET,
        entry_price=positive(row.get("entryPrice")),
        margin_mode=MARGIN_MODES.get(to_text(row.get("marginMode"))),
        leverage=positive(row.get("leverage")),
        initial_margin=positive(row.get("initialMargin")),
        margin=positive(row.get("positionMargin")),
        realised_pnl=number(row.get("realizedPnl")),
        mark_price=positive(row.get("markPrice")),
        unrealised_pnl=number(row.get("unrealizedPnl")),
        liquidation_price=positive(row.get("liquidationPrice")),
        warning=row.get("warning", ""),
        cannot_be_liquidated=row.get("cannotBeLiquidated", False),
    )


def balance(currency: str, row: Row) -> Balance:
    return Balance(
        currency=currency,
        total=number(row.get("total")),
        available=number(row.get("free")),
        in_orders=number(row.get("inOrders")),
        in_positions=number(row.get("inPositions")),
        realised_pnl=number(row.get("realizedPnl")),
        equity=number(row.get("equity")),
    )
