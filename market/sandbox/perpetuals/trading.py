"""The rules that these exchanges share, where they differ from the bare engine's."""

from decimal import Decimal
from enum import StrEnum, auto
from typing import Any

from market.sandbox.engine import (
    ZERO,
    Account,
    Engine,
    Instrument,
    Leg,
    Market,
    Order,
    Position,
    Reason,
    Refused,
)


class Lifetime(StrEnum):
    GTC = auto()
    IOC = auto()
    FOK = auto()
    POST_ONLY = auto()


def lifetime_of(order: Order) -> Lifetime:
    if order.post_only or order.extra.get("lifetime") is Lifetime.POST_ONLY:
        return Lifetime.POST_ONLY
    if order.fill_or_kill:
        return Lifetime.FOK
    return Lifetime.IOC if order.immediate else Lifetime.GTC


def legs_of(account: Account) -> tuple[Leg, ...]:
    return (Leg.LONG, Leg.SHORT) if account.hedged else (Leg.NET,)


def would_cross(market: Market, side: int, price: Decimal | None) -> bool:
    opposite = market.side(-side)
    return (touch := opposite.best()) is not None and opposite.reaches(touch, price)


def submit(
    engine: Engine,
    account: Account,
    market: Market,
    side: int,
    quantity: Decimal,
    price: Decimal | None,
    *,
    closing: bool,
    lifetime: Lifetime = Lifetime.GTC,
    client_id: str = "",
    isolated: bool | None = None,
    extra: dict[str, Any] | None = None,
) -> Order:
    """A post-only order that would cross is accepted and cancelled.

    A closing order is cut down to the position, and displaces closing orders at worse prices.
    """
    instrument = market.instrument
    check_steps(instrument, quantity, price)
    if market.halted:
        raise Refused(Reason.HALTED)
    expired = lifetime is Lifetime.POST_ONLY and would_cross(market, side, price)
    if closing:
        position = account.position(instrument, Leg(-side) if account.hedged else Leg.NET)
        quantity = _make_room(engine, account, position, side, quantity, price)
    return engine.place(
        account,
        market.symbol,
        side,
        quantity,
        price,
        client_id=client_id,
        reduce_only=closing,
        post_only=lifetime is Lifetime.POST_ONLY and not expired,
        immediate=lifetime is Lifetime.IOC,
        fill_or_kill=lifetime is Lifetime.FOK,
        expired=expired,
        isolated=isolated,
        extra={"lifetime": lifetime, **(extra or {})},
    )


def check_steps(instrument: Instrument, quantity: Decimal, price: Decimal | None) -> None:
    if price is not None and (price <= 0 or price % instrument.tick):
        raise Refused(Reason.BAD_PRICE)
    if quantity <= 0 or quantity % instrument.lot:
        raise Refused(Reason.BAD_QUANTITY)
    if quantity > instrument.max_quantity:
        raise Refused(Reason.ORDER_TOO_LARGE)
    if price is None and quantity > (instrument.max_market_quantity or quantity):
        raise Refused(Reason.MARKET_ORDER_TOO_LARGE)


def _make_room(
    engine: Engine,
    account: Account,
    position: Position,
    side: int,
    quantity: Decimal,
    price: Decimal | None,
) -> Decimal:
    def keenness(order: Order) -> Decimal:
        return side * (order.price or ZERO)

    closers = sorted((o for o in account.orders_on(position) if o.reduce_only), key=keenness)
    worse = [order for order in closers if price is None or keenness(order) < side * price]
    free = -side * position.quantity - sum(order.remaining for order in closers)
    quantity = min(quantity, free + sum(order.remaining for order in worse))
    if quantity <= 0:
        raise Refused(Reason.INSUFFICIENT_POSITION)
    for order in worse:
        if (lacking := quantity - free) <= 0:
            break
        free += min(lacking, order.remaining)
        if lacking < order.remaining:
            engine.amend(account, order.id, order.quantity - lacking)
        else:
            engine.cancel(account, order.id)
    return quantity


def set_symbol_margin(
    engine: Engine,
    account: Account,
    instrument: Instrument,
    *,
    isolated: bool | None = None,
    leverage: Decimal | None = None,
) -> None:
    """For every leg, so that the setting outlives a change of position mode."""
    if leverage is not None and not 1 <= leverage <= instrument.max_leverage:
        raise Refused(Reason.BAD_LEVERAGE)
    positions = [account.position(instrument, leg) for leg in Leg]
    # The largest is the likeliest to be refused, and then nothing has changed yet.
    for position in sorted(positions, key=lambda position: -position.open_value):
        rate = 1 / leverage if leverage else None
        engine.set_margin(account, position, isolated=isolated, margin_rate=rate)
