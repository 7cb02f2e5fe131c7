"""The distance limit: for an order's own prices, and for where a market order would fill."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from msgspec import structs

from accounts.risk.facts import Facts, OrderChange
from accounts.risk.verdict import BeyondDistance, PriceMoved, Verdict, cannot_check, figure
from market.decimals import plain
from market.types import Book, Instrument, InstrumentKind, OrderRequest, OrderType, Side
from market.valuation import value

# A market order is reviewed again after this move, or one of the distance limit if that is less.
MOVED_PERCENT = Decimal(1)
# Exchanges refuse a limit price far from the mark, and take margin by it. So one that stands in
# for a market order goes only this much beyond the last level that the order needs.
SLACK = Decimal("0.005")
# An exit does not risk that refusal with a price further out than this, and goes by its size.
SAFE_BAND = Decimal("0.02")


@dataclass(frozen=True)
class Walk:
    """What an order would take from the book."""

    quantity: Decimal
    average: Decimal
    worst: Decimal


def walk(
    book: Book | None, request: OrderRequest, instrument: Instrument, bound: Decimal | None = None
) -> Walk | None:
    """None if nothing would fill at `bound` or better."""
    taken, worth, worst = Decimal(0), Decimal(0), Decimal(0)
    for level in (book.asks if request.side is Side.BUY else book.bids) if book else ():
        if taken == request.quantity or (bound and (level.price - bound) * request.side.sign > 0):
            break
        if level.price > 0:
            part = min(level.quantity, request.quantity - taken)
            taken, worst = taken + part, level.price
            worth += value(instrument, part, level.price)
    if not taken:
        return None
    size = taken * instrument.contract_size
    is_inverse = instrument.kind is InstrumentKind.INVERSE
    return Walk(taken, size / worth if is_inverse else worth / size, worst)


def check_prices(facts: Facts, request: OrderRequest, *, only_reduces: bool) -> None:
    most, mark = facts.caps.distance_percent, facts.price(request.symbol)
    if not most or (only_reduces and not mark):
        return
    if not mark:
        raise cannot_check("distance", "There is no current price")
    for name, price in (("price", request.price), ("trigger", request.trigger)):
        if price and (percent := abs(price - mark) / mark * 100) > most:
            raise BeyondDistance(
                f"The {name} is {percent:,.2f}% from the mark, {plain(round(mark, 8))}. "
                f"This account's limit is {plain(most)}%."
            )


def check_not_moved(facts: Facts, change: OrderChange) -> None:
    request, then = change.request, change.reviewed_price
    found = walk(facts.books.get(request.symbol), request, change.instrument)
    now = found.average if found else facts.price(request.symbol)
    most = min(MOVED_PERCENT, facts.caps.distance_percent or MOVED_PERCENT)
    if then and now and abs(now - then) / then * 100 > most:
        raise PriceMoved(
            f"The price has moved from {figure(then)} to {figure(now)} since the review."
        )


def bound_market_order(facts: Facts, change: OrderChange, *, only_reduces: bool) -> Verdict:
    """Keep it within the limit by an immediate-or-cancel price or, failing that, by its size.

    Getting out is held back only by a price that is known to be beyond the limit.
    """
    request, instrument = change.request, change.instrument
    most, mark = facts.caps.distance_percent, facts.price(request.symbol)
    if not most or not mark:
        return Verdict()
    furthest = max(mark * (1 + request.side.sign * most / 100), instrument.tick)
    book = facts.books.get(request.symbol)
    whole, within = walk(book, request, instrument), walk(book, request, instrument, furthest)
    fits = _in_lots(within.quantity, instrument) if within else Decimal(0)
    is_beyond = whole is not None and whole != within
    limit = f"{plain(most)}% of the mark, {figure(mark)}"
    if whole and is_beyond and not fits:
        raise BeyondDistance(
            f"The book has nothing to fill this order within {limit}, which is this account's "
            f"limit. It would fill at {figure(whole.average)} on average, "
            f"and {figure(whole.worst)} at worst."
        )
    if within:
        enough = within.worst * (1 + request.side.sign * SLACK)
        furthest = min(furthest, enough, key=lambda price: price * request.side.sign)
    may_be_refused = only_reduces and abs(furthest - mark) / mark > SAFE_BAND
    bounded = None
    if facts.immediate_or_cancel and not may_be_refused:
        bounded = structs.replace(
            request,
            type=OrderType.LIMIT,
            price=_on_tick(furthest, instrument, request.side),
            time_in_force=facts.immediate_or_cancel,
        )
    elif is_beyond or not (only_reduces or (within and within.quantity == request.quantity)):
        if not fits:
            raise cannot_check("distance", "The book is empty or not known")
        bounded = structs.replace(request, quantity=fits)
    if not (is_beyond or (bounded and bounded.quantity < request.quantity)):
        return Verdict(bounded=bounded)
    warning = (
        f"The book shows only {plain(fits)} of the {plain(request.quantity)} within {limit}. "
        "The distance limit leaves the rest unfilled."
    )
    return Verdict(bounded=bounded, is_cut_short=True, warnings=(warning,))


def _in_lots(quantity: Decimal, instrument: Instrument) -> Decimal:
    whole = quantity // instrument.lot * instrument.lot
    return whole if whole >= (instrument.min_quantity or 0) else Decimal(0)


def _on_tick(price: Decimal, instrument: Instrument, side: Side) -> Decimal:
    """Rounded towards the market."""
    tick = instrument.tick_at(price)
    ticks = (price / tick).to_integral_value(ROUND_FLOOR if side is Side.BUY else ROUND_CEILING)
    return ticks * tick
