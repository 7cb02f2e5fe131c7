"""The bodies of calls that place and amend orders."""

import re
from decimal import Decimal

from market.decimals import plain
from market.types import Order, OrderRequest, OrderType, Side, TriggerSource
from market.venues.errors import Rejected, Unsupported
from market.venues.longport.attached import is_attached
from market.venues.longport.exchanges import market_of
from market.venues.longport.records import remark_for

TIMES_IN_FORCE = {"Day": "Day", "GTC": "Good till cancelled"}
# The venue's trailing order sets off a limit order, which a falling price can leave behind.
CONDITIONAL_TYPES = {
    OrderType.STOP: "MIT",
    OrderType.STOP_LIMIT: "LIT",
    OrderType.TAKE_PROFIT: "MIT",
}
# Hong Kong refuses a plain limit order that is priced through the best opposite price. An enhanced
# one trades through it, and otherwise rests as a plain one does.
LIMIT_TYPES = {"HK": "ELO", "US": "LO"}
LONGEST_AMENDED_REMARK = 64
OUR_CLIENT_ID = re.compile(r"[0-9a-f]{32}")


def submission(request: OrderRequest) -> dict[str, str]:
    market = market_of(request.symbol)
    # A stop that lapsed at the close would leave its position bare overnight.
    time_in_force = request.time_in_force or ("GTC" if request.type.is_conditional else "Day")
    _check(request, market, time_in_force)
    types = {OrderType.LIMIT: LIMIT_TYPES[market], OrderType.MARKET: "MO", **CONDITIONAL_TYPES}
    hours = "ANY_TIME" if request.outside_hours else "RTH_ONLY"
    return _given(
        symbol=request.symbol,
        order_type=types[request.type],
        side="Buy" if request.side is Side.BUY else "Sell",
        submitted_quantity=request.quantity,
        time_in_force=time_in_force,
        submitted_price=request.price if _has_limit(request) else None,
        trigger_price=request.trigger if request.type.is_conditional else None,
        outside_rth=hours if market == "US" else None,
        # Only the remark comes back with the order; the request id makes a replay harmless.
        remark=remark_for(request),
        client_request_id=request.client_id,
    )


def _has_limit(request: OrderRequest) -> bool:
    return request.type in (OrderType.LIMIT, OrderType.STOP_LIMIT)


def _check(request: OrderRequest, market: str, time_in_force: str) -> None:
    if market not in LIMIT_TYPES:
        raise Unsupported("LongPort's API takes orders for Hong Kong and US listings only.")
    if request.type not in (OrderType.LIMIT, OrderType.MARKET, *CONDITIONAL_TYPES):
        raise Unsupported("LongPort takes only limit, market, stop and take-profit orders.")
    if request.post_only:
        raise Unsupported("LongPort has no post-only orders.")
    if time_in_force not in TIMES_IN_FORCE:
        raise Unsupported(f"The time in force must be Day or GTC, not “{time_in_force}”.")
    if request.outside_hours and market != "US":
        raise Unsupported("Only US stocks trade outside regular hours.")
    if request.outside_hours and not _has_limit(request):
        raise Unsupported("Outside regular hours, a US order needs a limit price.")
    if request.type is OrderType.MARKET and market == "US" and time_in_force != "Day":
        raise Unsupported("A US market order lasts for the day only. Choose Day.")
    if _has_limit(request) and request.price is None:
        raise Rejected("A limit order needs a price.")
    if request.type.is_conditional:
        _check_trigger(request)


def _check_trigger(request: OrderRequest) -> None:
    if request.trigger is None:
        raise Rejected("A stop or take-profit order needs a trigger price.")
    if request.trigger_source not in (None, TriggerSource.LAST):
        raise Unsupported("LongPort triggers on the last price only.")


def replacement(
    order: Order, quantity: Decimal, price: Decimal | None, trigger: Decimal | None
) -> dict[str, str]:
    if order.type in (OrderType.OTHER, OrderType.TRAILING) or is_attached(order):
        raise Unsupported("This kind of order cannot be amended from here.")
    is_ours = OUR_CLIENT_ID.fullmatch(order.client_id)
    return _given(
        order_id=order.id,
        quantity=quantity,
        price=order.price if price is None else price,
        trigger_price=trigger,
        # Sent again in case leaving it out would clear it.
        remark=remark_for(order) if is_ours else order.client_id[:LONGEST_AMENDED_REMARK],
    )


def trigger_replacement(order: Order, wanted: OrderRequest) -> dict[str, str]:
    if order.is_triggered:
        raise Rejected("It has already been triggered.")
    if (wanted.price is None) != (order.price is None) or order.type not in CONDITIONAL_TYPES:
        raise Unsupported("LongPort cannot make that change in place.")
    _check_trigger(wanted)
    return replacement(order, wanted.quantity, wanted.price, wanted.trigger)


def _given(**fields: str | Decimal | None) -> dict[str, str]:
    texts = {n: plain(v) if isinstance(v, Decimal) else v for n, v in fields.items()}
    return {name: text for name, text in texts.items() if text}
