"""Whether an instrument and its venue can take an order exactly as it was given."""

from decimal import ROUND_FLOOR, Decimal, localcontext

from accounts.risk.stops import direction
from market.decimals import plain
from market.types import (
    Instrument,
    InstrumentKind,
    MarginMode,
    OrderRequest,
    OrderType,
    Side,
    TriggerSource,
)
from market.venues.base import Capabilities, Feature

# Enough for the largest amount that can be typed, counted in the smallest step.
_DIGITS = 60
# The widest range that every venue with trailing stops takes.
LEAST_TRAIL_PERCENT, MOST_TRAIL_PERCENT, TRAIL_STEP = Decimal("0.1"), Decimal(10), Decimal("0.1")
PRICED_TYPES = (OrderType.LIMIT, OrderType.STOP_LIMIT)
TRIGGERED_TYPES = (OrderType.STOP, OrderType.STOP_LIMIT, OrderType.TAKE_PROFIT)
TYPE_NAMES = {
    OrderType.LIMIT: "limit order",
    OrderType.MARKET: "market order",
    OrderType.STOP: "stop",
    OrderType.STOP_LIMIT: "stop-limit order",
    OrderType.TAKE_PROFIT: "take-profit",
    OrderType.TRAILING: "trailing stop",
}


def round_down(amount: Decimal, step: Decimal) -> Decimal:
    with localcontext(prec=_DIGITS):
        return (amount / step).to_integral_value(ROUND_FLOOR) * step


def _off_step(amount: Decimal, step: Decimal, name: str) -> str:
    below = round_down(amount, step)
    if below == amount:
        return ""
    nearest = " or ".join(plain(valid) for valid in (below, below + step) if valid)
    return f"{plain(amount)} is not a multiple of the {name}, {plain(step)}. Nearest: {nearest}."


def _off_tick(price: Decimal, instrument: Instrument) -> str:
    return _off_step(price, instrument.tick_at(price), "tick")


def _price_problem(
    request: OrderRequest, name: str, needed_by: tuple[OrderType, ...], instrument: Instrument
) -> str:
    price: Decimal | None = getattr(request, name)
    if request.type not in needed_by:
        return "" if price is None else f"A {TYPE_NAMES[request.type]} has no {name}."
    if price is None or price <= 0:
        return f"A {TYPE_NAMES[request.type]} needs a {name}."
    return _off_tick(price, instrument)


def trigger_sources(
    order_type: OrderType, instrument: Instrument, capabilities: Capabilities
) -> tuple[TriggerSource, ...]:
    """The prices that such an order can be triggered by. The first is the default."""
    if not instrument.kind.is_derivative:
        return (TriggerSource.LAST,)
    if capabilities.holds(order_type, instrument.kind):
        return capabilities.sources_for(order_type)
    return (TriggerSource.MARK, TriggerSource.LAST)


def _source_problem(
    request: OrderRequest, instrument: Instrument, capabilities: Capabilities
) -> str:
    if request.trigger_source is None:
        return ""
    if not request.type.is_conditional:
        return f"A {TYPE_NAMES[request.type]} has no trigger."
    if request.trigger_source not in trigger_sources(request.type, instrument, capabilities):
        return f"Here an order cannot be triggered by the {request.trigger_source} price."
    return ""


def _trail_problem(request: OrderRequest) -> str:
    trail = request.trail_percent
    if request.type is not OrderType.TRAILING:
        return "" if trail is None else "Only a trailing stop has a trail."
    if trail is None:
        return "A trailing stop needs its trail, in per cent."
    if not LEAST_TRAIL_PERCENT <= trail <= MOST_TRAIL_PERCENT:
        return f"A trail is from {LEAST_TRAIL_PERCENT}% to {MOST_TRAIL_PERCENT}%."
    return _off_step(trail, TRAIL_STEP, "trail's step")


def _bracket_problem(request: OrderRequest, instrument: Instrument, *, is_stop: bool) -> str:
    name, price = (
        ("stop loss", request.stop_loss) if is_stop else ("take profit", request.take_profit)
    )
    if price is None:
        return ""
    if request.closing or (instrument.kind is InstrumentKind.SPOT and request.side is Side.SELL):
        return f"Only an order that opens a position takes a {name}."
    if price <= 0:
        return f"A {name} is above zero."
    way = -request.side.sign if is_stop else request.side.sign
    for entry in filter(None, [request.price, request.trigger]):
        if (price - entry) * way <= 0:
            where = "above" if way > 0 else "below"
            return f"The {name} of a {request.side} has to be {where} its entry, {plain(entry)}."
    if is_stop and request.take_profit and (price - request.take_profit) * way <= 0:
        return "The stop loss and the take profit are the wrong way round."
    return _off_tick(price, instrument)


def largest_quantity(order_type: OrderType, instrument: Instrument) -> Decimal | None:
    """A stop with no price of its own becomes a market order, and has that maximum too."""
    at_market = None if order_type in PRICED_TYPES else instrument.max_market_quantity
    return min(filter(None, [instrument.max_quantity, at_market]), default=None)


def _quantity_problem(request: OrderRequest, instrument: Instrument) -> str:
    quantity, smallest = request.quantity, instrument.min_quantity or instrument.lot
    if problem := _off_step(quantity, instrument.lot, "lot"):
        return problem
    if quantity < smallest:
        return f"The smallest order is {plain(smallest)}."
    if (largest := largest_quantity(request.type, instrument)) and quantity > largest:
        kind = "order" if largest == instrument.max_quantity else "order at market"
        return f"The largest {kind} is {plain(largest)}."
    return ""


def leverage_problem(leverage: Decimal, instrument: Instrument) -> str:
    if leverage < 1:
        return "Leverage is at least 1."
    if instrument.max_leverage and leverage > instrument.max_leverage:
        return f"Leverage is at most {plain(instrument.max_leverage)}."
    return ""


def _order_leverage_problem(request: OrderRequest, instrument: Instrument, is_offered: bool) -> str:
    is_isolated = request.margin_mode is MarginMode.ISOLATED
    if request.leverage is None:
        is_needed = is_offered and is_isolated and not request.closing
        return "An isolated order needs its leverage." if is_needed else ""
    if not is_offered:
        return "On this venue an order does not carry its leverage."
    if not is_isolated:
        return "Only an isolated order carries its leverage."
    return leverage_problem(request.leverage, instrument)


def problems(
    request: OrderRequest, instrument: Instrument, capabilities: Capabilities
) -> dict[str, str]:
    """What is wrong, by field of the request. Nothing is ever rounded or dropped to make it fit."""
    features = capabilities.features
    if request.type not in TYPE_NAMES:
        return {"type": "That type of order cannot be sent."}
    found = {
        "price": _price_problem(request, "price", PRICED_TYPES, instrument),
        "trigger": _price_problem(request, "trigger", TRIGGERED_TYPES, instrument),
        "trigger_source": _source_problem(request, instrument, capabilities),
        "trail_percent": _trail_problem(request),
        "stop_loss": _bracket_problem(request, instrument, is_stop=True),
        "take_profit": _bracket_problem(request, instrument, is_stop=False),
        "quantity": _quantity_problem(request, instrument),
        "leverage": _order_leverage_problem(
            request, instrument, Feature.ORDER_LEVERAGE in features
        ),
    }
    is_spot_buy = instrument.kind is InstrumentKind.SPOT and request.side is Side.BUY
    if is_spot_buy and request.type not in PRICED_TYPES and not capabilities.takes_spot_market_buys:
        found["type"] = "This venue may read a market buy as an amount to spend. Use a limit order."
    if request.post_only and Feature.POST_ONLY not in features:
        found["post_only"] = "This venue has no post-only orders."
    elif request.post_only and request.type is not OrderType.LIMIT:
        found["post_only"] = "Only a limit order can be post-only."
    if request.margin_mode and Feature.ORDER_MARGIN_MODE not in features:
        found["margin_mode"] = "On this venue an order does not carry its margin mode."
    if request.time_in_force and request.time_in_force not in dict(capabilities.times_in_force):
        found["time_in_force"] = "This venue has no such time in force."
    if request.outside_hours and not instrument.has_extended_hours:
        found["outside_hours"] = f"{instrument.name} trades in regular hours only."
    return {field: problem for field, problem in found.items() if problem}


def _condition(request: OrderRequest) -> str:
    source = f"the {request.trigger_source} price" if request.trigger_source else "the price"
    moves = "rises" if direction(request) > 0 else "falls"
    if request.trail_percent:
        extreme = "low" if request.side is Side.BUY else "high"
        return f" if {source} {moves} {plain(request.trail_percent)}% from its {extreme}"
    return f" if {source} {moves} to {plain(request.trigger)}" if request.trigger else ""


def describe(request: OrderRequest, instrument: Instrument) -> str:
    price = "market" if request.price is None else plain(request.price)
    terms = [
        TYPE_NAMES[request.type].removesuffix(" order") if request.type.is_conditional else "",
        "close" if request.closing else "",
        request.margin_mode or "",
        f"{plain(request.leverage)}×" if request.leverage else "",
        "post-only" if request.post_only else "",
        request.time_in_force,
        "outside regular hours" if request.outside_hours else "",
        f"stop loss {plain(request.stop_loss)}" if request.stop_loss else "",
        f"take profit {plain(request.take_profit)}" if request.take_profit else "",
    ]
    text = f"{request.side.capitalize()} {plain(request.quantity)} {instrument.name} at {price}"
    text += _condition(request)
    return f"{text} ({', '.join(filter(None, terms))})" if any(terms) else text
