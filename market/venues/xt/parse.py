"""Translates the payloads that pushes and REST replies share. Raises only `BadMessage`."""

from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter
from typing import Any

from market.types import (
    INTERVAL_SECONDS,
    Book,
    Candle,
    Instrument,
    InstrumentKind,
    Level,
    LevelChange,
    Side,
    Ticker,
    Trade,
)
from market.venues.wire.values import (
    EPOCH,
    BadMessage,
    as_list,
    need_amount,
    need_decimal,
    need_text,
    required,
    to_decimal,
    to_int,
    to_positive,
    to_text,
)

Row = dict[str, Any]

BID, ASK = 1, 2
SIDES = {"BID": Side.BUY, "ASK": Side.SELL}
KINDS = {"U_BASED": InstrumentKind.LINEAR, "COIN_BASED": InstrumentKind.INVERSE}
LATEST_MILLISECONDS = 10**13
FIRST_MONDAY = EPOCH + timedelta(days=4)
MOST_DECIMALS = 30


def price(value: object) -> Decimal:
    return required(to_positive(value), "a price")


# A book's prices recur, and a decimal that is used again has its hash ready.
@lru_cache(maxsize=8192)
def book_price(text: str) -> Decimal:
    return price(text)


def book_size(text: str) -> Decimal:
    is_plain_count = len(text) < 20 and text.isascii() and text.isdigit()
    return Decimal(text) if is_plain_count else need_amount(text)


def moment(value: object) -> datetime | None:
    milliseconds = to_int(value)
    if not milliseconds:
        return None
    if not 0 < milliseconds < LATEST_MILLISECONDS:
        raise BadMessage(f"not a time: {milliseconds}")
    return EPOCH + timedelta(milliseconds=milliseconds)


def level_change(side: int | None, price_text: str, size_text: str) -> LevelChange:
    if side != BID and side != ASK:
        raise BadMessage(f"not a side of the book: {side}")
    return LevelChange(side == BID, book_price(price_text), book_size(size_text))


def book(row: Row) -> Book:
    return Book(_levels(row.get("b"), is_bid=True), _levels(row.get("a"), is_bid=False))


def _levels(pairs: object, *, is_bid: bool) -> tuple[Level, ...]:
    sizes = {}
    for pair in as_list(pairs):
        if len(as_list(pair)) < 2:
            raise BadMessage("a level without its size")
        sizes[book_price(to_text(pair[0]))] = book_size(to_text(pair[1]))
    levels = (Level(at, quantity) for at, quantity in sizes.items() if quantity)
    return tuple(sorted(levels, key=attrgetter("price"), reverse=is_bid))


def trade(row: Row) -> Trade:
    time = required(moment(row.get("t")), "a trade's time")
    return Trade(
        time, price(row.get("p")), need_amount(row.get("a")), SIDES.get(to_text(row.get("m")))
    )


def ticker(row: Row) -> Ticker:
    """For both ticker channels, since the document and the wire disagree on which has what."""
    return Ticker(
        symbol=to_text(row.get("s")),
        time=moment(row.get("t")),
        last=to_positive(row.get("c")),
        mark=to_positive(row.get("m")),
        index=to_positive(row.get("i")),
        bid=to_positive(row.get("bp")),
        ask=to_positive(row.get("ap")),
        high=to_positive(row.get("h")),
        low=to_positive(row.get("l")),
        change=to_decimal(row.get("r", row.get("ch"))),
        volume=to_decimal(row.get("a")),
        turnover=to_decimal(row.get("v")),
    )


def mark_price(row: Row) -> Ticker:
    return ticker({"s": row.get("s"), "t": row.get("t"), "m": required(row.get("p"), "the mark")})


def index_price(row: Row) -> Ticker:
    return ticker({"s": row.get("s"), "t": row.get("t"), "i": required(row.get("p"), "the index")})


def funding_rate(row: Row) -> Ticker:
    rate = need_decimal(row.get("r", row.get("fundingRate")))
    return Ticker(symbol=to_text(row.get("s", row.get("symbol"))), funding_rate=rate)


def candle(row: Row, interval: str) -> Candle:
    return Candle(
        _opening(required(moment(row.get("t")), "a candle's time"), interval),
        open=price(row.get("o")),
        high=price(row.get("h")),
        low=price(row.get("l")),
        close=price(row.get("c")),
        volume=to_decimal(row.get("a")),
    )


def _opening(time: datetime, interval: str) -> datetime:
    length = timedelta(seconds=INTERVAL_SECONDS[interval])
    # A venue may start its day in its own time zone. Flooring would put that on the wrong date.
    if length.days and not (time - EPOCH) % timedelta(hours=1):
        return time
    return time - (time - FIRST_MONDAY) % length


def is_listed(row: Row) -> bool:
    return row.get("tradeSwitch") is not False


def instrument(row: Row) -> Instrument:
    symbol, base, quote = (
        need_text(row.get(name), name) for name in ("symbol", "baseCoin", "quoteCoin")
    )
    kind = required(KINDS.get(to_text(row.get("underlyingType", "U_BASED"))), "a known kind")
    return Instrument(
        symbol=symbol,
        name=symbol.upper(),
        kind=kind,
        base=base.upper(),
        quote=quote.upper(),
        settle=(base if kind is InstrumentKind.INVERSE else quote).upper(),
        tick=to_positive(row.get("minStepPrice")) or _step(row.get("pricePrecision")),
        lot=_step(row.get("quantityPrecision", 0)),
        contract_size=price(row.get("contractSize")),
        min_quantity=to_decimal(row.get("minQty")),
        maker_fee=to_decimal(row.get("makerFee")),
        taker_fee=to_decimal(row.get("takerFee")),
    )


def _step(precision: object) -> Decimal:
    decimals = required(to_int(precision), "a precision")
    if abs(decimals) > MOST_DECIMALS:
        raise BadMessage(f"an absurd precision: {decimals}")
    return Decimal(1).scaleb(-decimals)
