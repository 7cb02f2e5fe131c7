"""Whether an instrument and its venue can take an order exactly as it was given."""

from decimal import ROUND_FLOOR, Decimal, localcontext

from market.decimals import plain
from market.types import Instrument, InstrumentKind, MarginMode, OrderRequest, OrderType, Side
from market.venues.base import Capabilities, Feature

# Enough for the largest amount that can be typed, counted in the smallest step.
_DIGITS = 60


def round_down(amount: Decimal, step: Decimal) -> Decimal:
    with localcontext(prec=_DIGITS):
        return (amount / step).to_integral_value(ROUND_FLOOR) * step


def _off_step(amount: Decimal, step: Decimal, name: str) -> str:
    below = round_down(amount, step)
    if below == amount:
        return ""
    nearest = " or ".join(plain(valid) for valid in (below, below + step) if valid)
    return f"{plain(amount)} is not a multiple of the {name}, {plain(step)}. Nearest: {nearest}."


def _price_problem(request: OrderRequest, instrument: Instrument) -> str:
    if request.type is OrderType.MARKET:
        return "" if request.price is None else "A market order has no price."
    if request.price is None or request.price <= 0:
        return "A limit order needs a price."
    return _off_step(request.price, instrument.tick_at(request.price), "tick")


def _quantity_problem(quantity: Decimal, instrument: Instrument) -> str:
    smallest = instrument.min_quantity or instrument.lot
    if problem := _off_step(quantity, instrument.lot, "lot"):
        return problem
    if quantity < smallest:
        return f"The smallest order is {plain(smallest)}."
    if instrument.max_quantity and quantity > instrument.max_quantity:
        return f"The largest order is {plain(instrument.max_quantity)}."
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
    found = {
        "price": _price_problem(request, instrument),
        "quantity": _quantity_problem(request.quantity, instrument),
        "leverage": _order_leverage_problem(
            request, instrument, Feature.ORDER_LEVERAGE in features
        ),
    }
    if request.type not in (OrderType.LIMIT, OrderType.MARKET):
        found["type"] = "Only limit and market orders can be sent."
    is_spot_buy = instrument.kind is InstrumentKind.SPOT and request.side is Side.BUY
    if is_spot_buy and request.type is OrderType.MARKET and not capabilities.takes_spot_market_buys:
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


def describe(request: OrderRequest, instrument: Instrument) -> str:
    price = "market" if request.price is None else plain(request.price)
    terms = [
        "close" if request.closing else "",
        request.margin_mode or "",
        f"{plain(request.leverage)}×" if request.leverage else "",
        "post-only" if request.post_only else "",
        request.time_in_force,
        "outside regular hours" if request.outside_hours else "",
    ]
    text = f"{request.side.capitalize()} {plain(request.quantity)} {instrument.name} at {price}"
    return f"{text} ({', '.join(filter(None, terms))})" if any(terms) else text
