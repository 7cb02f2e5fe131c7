"""Orders that close a position, and changes to a position's margin."""

from collections.abc import Awaitable, Callable
from decimal import Decimal

from msgspec import structs

from accounts.access import Access
from accounts.models import Outcome
from accounts.risk.facts import LeverageChange, MarginChange
from accounts.topics import nudge
from accounts.trading.actions import act, refusal
from accounts.trading.gathering import gather_for_margin
from accounts.trading.limits import Limits
from accounts.trading.reading import Reading
from accounts.trading.results import Result
from accounts.trading.validation import largest_quantity, round_down
from market.decimals import plain
from market.types import (
    AccountPart,
    Instrument,
    Leg,
    MarginMode,
    OrderRequest,
    OrderType,
    Position,
    Side,
)
from market.venues.base import Adapter, Capabilities, Feature


def closing_side(position: Position) -> Side:
    return Side.SELL if position.quantity > 0 else Side.BUY


def closing_order(position: Position, quantity: Decimal, price: Decimal | None) -> OrderRequest:
    return OrderRequest(
        symbol=position.symbol,
        side=closing_side(position),
        type=OrderType.MARKET if price is None else OrderType.LIMIT,
        quantity=quantity,
        price=price,
        closing=True,
    )


def closing_orders(position: Position, instrument: Instrument) -> list[OrderRequest]:
    """Market orders for all of it: several if it exceeds the largest order, and one for any odd
    lot, so that what the venue cannot take is refused by name and does not hold up the rest."""
    left = round_down(abs(position.quantity), instrument.lot)
    odd, largest = abs(position.quantity) - left, largest_market_order(instrument) or left
    sizes = []
    while left:
        sizes.append(min(left, largest))
        left -= sizes[-1]
    if len(sizes) > 1 and (short := (instrument.min_quantity or 0) - sizes[-1]) > 0:
        sizes[-2:] = sizes[-2] - short, sizes[-1] + short
    return [closing_order(position, size, None) for size in (*sizes, odd) if size]


def largest_market_order(instrument: Instrument) -> Decimal | None:
    largest = largest_quantity(OrderType.MARKET, instrument)
    return largest and round_down(largest, instrument.lot)


def with_position_margin(
    request: OrderRequest, reading: Reading, capabilities: Capabilities
) -> OrderRequest:
    """An order that closes, or that names no margin mode, takes that of its position."""
    is_open_question = request.closing or request.margin_mode is None
    if not is_open_question or Feature.ORDER_MARGIN_MODE not in capabilities.features:
        return request
    sign = -request.side.sign if request.closing else request.side.sign
    held = sorted(reading.positions(request.symbol), key=lambda p: p.quantity * sign < 0)
    if not held or held[0].margin_mode is None:
        return request
    is_carried = Feature.ORDER_LEVERAGE in capabilities.features
    is_isolated = held[0].margin_mode is MarginMode.ISOLATED
    leverage = held[0].leverage if is_carried and is_isolated else None
    if not request.closing:
        leverage = request.leverage or leverage
    return structs.replace(request, margin_mode=held[0].margin_mode, leverage=leverage)


def position_name(position: Position, instrument: Instrument) -> str:
    return instrument.name if position.leg is Leg.NET else f"{instrument.name} {position.leg}"


def set_margin(
    access: Access,
    position: Position,
    instrument: Instrument,
    mode: MarginMode | None,
    leverage: Decimal | None,
) -> Result:
    terms = " ".join(filter(None, [mode, f"{plain(leverage)}×" if leverage else ""]))
    description = f"Set {position_name(position, instrument)} to {terms}"
    change = LeverageChange(instrument, None if mode is position.margin_mode else mode, leverage)
    return _change(access, description, change, lambda a: a.set_margin(position, mode, leverage))


def adjust_margin(
    access: Access, position: Position, instrument: Instrument, amount: Decimal
) -> Result:
    verb, where = ("Add", "to") if amount > 0 else ("Withdraw", "from")
    name = position_name(position, instrument)
    description = f"{verb} {plain(abs(amount))} {instrument.settle} of margin {where} {name}"
    change = MarginChange(instrument, position.leg, amount)
    return _change(access, description, change, lambda a: a.adjust_margin(position, amount))


def _change(
    access: Access,
    description: str,
    change: LeverageChange | MarginChange,
    call: Callable[[Adapter], Awaitable[None]],
) -> Result:
    account, objection = access.account, ""
    if not refusal(access):
        if isinstance(change, MarginChange) and change.amount > 0:
            reading = Reading.take(account, seconds=0)  # Saving a position waits for nothing.
        else:
            reading = gather_for_margin(account, access.user, change.instrument)
        objection = str(Limits(account, reading, access.user).judge(change).denial or "")
    result = act(access, "change margin", description, call, objection)
    if result.outcome != Outcome.DENIED:
        nudge(access.account, reload=[AccountPart.POSITIONS, AccountPart.BALANCES])
    return result
