"""Triggers, and what makes a change to a protective order a looser one."""

from decimal import Decimal

from accounts.risk.facts import Facts
from accounts.risk.verdict import Denied, WouldTrigger, figure
from market.decimals import plain
from market.types import Order, OrderRequest, OrderType


def direction(request: OrderRequest) -> int:
    """1 if the price has to rise to the trigger, -1 if it has to fall."""
    return -request.side.sign if request.type is OrderType.TAKE_PROFIT else request.side.sign


def check_trigger(facts: Facts, request: OrderRequest) -> None:
    ticker = facts.tickers.get(request.symbol)
    if ticker is None or request.trigger is None:
        return
    named: Decimal | None = getattr(ticker, request.trigger_source or "", None)
    price = named or ticker.reference_price
    if price and (price - request.trigger) * direction(request) >= 0:
        kind = "take-profit" if request.type is OrderType.TAKE_PROFIT else "stop"
        raise WouldTrigger(
            f"The trigger, {plain(request.trigger)}, would fire at once. A {request.side} {kind} "
            f"needs one {'above' if direction(request) > 0 else 'below'} the "
            f"{f'{request.trigger_source} ' if named else ''}price, {figure(price)}."
        )


def check_bracket(facts: Facts, request: OrderRequest) -> None:
    """Against the market, for an entry that may fill at once. Validation has checked the rest."""
    mark, sign = facts.price(request.symbol), request.side.sign
    if not mark or (request.type.is_conditional and request.trigger):
        return
    if request.price and (mark - request.price) * sign > 0:
        return
    for name, price, way in (
        ("stop loss", request.stop_loss, -sign),
        ("take profit", request.take_profit, sign),
    ):
        if price and (price - mark) * way <= 0:
            raise Denied(
                f"The {name}, {plain(price)}, would fire at once. "
                f"It has to be {'above' if way > 0 else 'below'} the market, {figure(mark)}."
            )


def loosens(request: OrderRequest, old: Order) -> bool:
    """Whether it would cover less, fire later or be less sure to fill."""
    if request.type is not old.type or request.quantity < old.quantity:
        return True
    if request.trail_percent and old.trail_percent:
        return request.trail_percent > old.trail_percent
    if request.trigger is None or old.trigger is None:
        return True
    if request.trigger != old.trigger:
        return (request.trigger - old.trigger) * direction(request) > 0
    return bool(request.price and old.price and (request.price - old.price) * request.side.sign < 0)
