"""Signed REST for ordinary orders and their fills."""

from functools import partial

from aiohttp import web

from market.sandbox.engine import BUY, SELL, Leg, Order, Position, Reason, Refused
from market.sandbox.okx import order_rows as rows
from market.sandbox.okx.account import MARGIN_MODES, enter_margin_mode, named_position
from market.sandbox.okx.gateway import Gateway, Limit
from market.sandbox.okx.protocol import INSTRUMENT_TYPES, THREE_MONTHS, Asked, client_id, history
from market.sandbox.perpetuals.paging import DAY, WEEK
from market.sandbox.perpetuals.trading import Lifetime, submit
from market.sandbox.perpetuals.wire import BadParameter, Failure, Row, millis

SIDES = {"buy": BUY, "sell": SELL}
LARGEST_BATCH = 20
UNFILLED_KEPT_MILLISECONDS = 2 * 3_600_000
NOT_CANCELLED = 51400, "The order has been filled, canceled or does not exist."
NOT_AMENDED = 51503, "Your order has already been filled or canceled."
_LIFETIMES = {"market": Lifetime.GTC, "limit": Lifetime.GTC, "post_only": Lifetime.POST_ONLY}
_LIFETIMES |= {"ioc": Lifetime.IOC, "fok": Lifetime.FOK}
_ATTACHED = ("attachAlgoOrds", "slTriggerPx", "tpTriggerPx")


def routes(gateway: Gateway) -> list[web.RouteDef]:
    single, batch = Limit(60, "instId"), Limit(300, "instId")
    get = partial(gateway.signed, "GET")
    return [
        gateway.orders("trade/order", single, _place),
        gateway.orders("trade/batch-orders", batch, _place, LARGEST_BATCH),
        gateway.orders("trade/amend-order", single, _amend),
        gateway.orders("trade/amend-batch-orders", batch, _amend, LARGEST_BATCH),
        gateway.orders("trade/cancel-order", single, _cancel),
        gateway.orders("trade/cancel-batch-orders", batch, _cancel, LARGEST_BATCH),
        get("trade/order", single, _detail),
        get("trade/orders-pending", Limit(60), partial(_orders, None)),
        get("trade/orders-history", Limit(40), partial(_orders, WEEK)),
        get("trade/orders-history-archive", Limit(20), partial(_orders, THREE_MONTHS)),
        get("trade/fills", Limit(60), partial(_fills, 3 * DAY)),
        get("trade/fills-history", Limit(10), partial(_fills, THREE_MONTHS)),
    ]


def direction(asked: Asked) -> tuple[Position, int, bool]:
    """An order's position, its side, and whether it may only close."""
    position, side = named_position(asked), asked.params.choice("side", SIDES)
    closing = asked.params.flag("reduceOnly") if position.leg is Leg.NET else side != position.leg
    return position, side, closing


def _place(asked: Asked) -> Row:
    account, params = asked.account, asked.params
    if attached := [name for name in _ATTACHED if params.values.get(name)]:
        raise Failure(51000, f"The sandbox does not take {attached[0]} on an order.")
    position, side, closing = direction(asked)
    isolated, lifetime = params.choice("tdMode", MARGIN_MODES), params.choice("ordType", _LIFETIMES)
    price = None if params.text("ordType") == "market" else params.number("px")
    name, quantity = client_id(params, "clOrdId"), params.number("sz")
    if name and any(order.client_id == name for order in account.open_orders.values()):
        raise Failure(51016, "Client order ID already exists.")
    if closing and isolated != position.isolated:
        raise Refused(Reason.INSUFFICIENT_POSITION)
    enter_margin_mode(asked, position, isolated)
    tag = client_id(params, "tag")
    order = submit(
        asked.face.engine, account, asked.market, side, quantity, price,
        closing=closing, lifetime=lifetime, client_id=name, extra={"tag": tag},
    )  # fmt: skip
    return {"ordId": order.id, "clOrdId": name, "tag": tag}


def _is_kept(asked: Asked, order: Order) -> bool:
    age = asked.face.now - millis(order.updated)
    return order.is_open or order.filled > 0 or age <= UNFILLED_KEPT_MILLISECONDS


def _find(asked: Asked) -> Order | None:
    """A client id may be used again once its order has ended, and then names the latest."""
    params, orders = asked.params, asked.account.orders
    if "ordId" in params:
        order = orders.get(params.text("ordId"))
    elif name := params.text("clOrdId", ""):
        order = next((each for each in reversed(orders.values()) if each.client_id == name), None)
    else:
        raise Failure(51003, "Either client order ID or order ID is required.")
    instrument = asked.market.instrument
    return order if order and order.instrument is instrument and _is_kept(asked, order) else None


def _resting(asked: Asked, otherwise: tuple[int, str]) -> Order:
    if (order := _find(asked)) is None or not order.is_open:
        raise Failure(*otherwise)
    return order


def _amend(asked: Asked) -> Row:
    order, params, engine = _resting(asked, NOT_AMENDED), asked.params, asked.face.engine
    quantity, price = params.optional_number("newSz"), params.optional_number("newPx")
    if quantity is None and price is None:
        raise Failure(51500, "You must enter a price, quantity, or TP/SL")
    if quantity is not None and quantity <= 0:
        raise BadParameter("newSz")
    if quantity is not None and quantity <= order.filled:
        order.extra["is_cut_to_filled"] = True
        engine.cancel(asked.account, order.id)
    else:
        try:
            engine.amend(asked.account, order.id, quantity, price)
        except Refused:
            if params.flag("cxlOnFail"):
                engine.cancel(asked.account, order.id)
            raise
    return {"ordId": order.id, "clOrdId": order.client_id, "reqId": params.text("reqId", "")}


def _cancel(asked: Asked) -> Row:
    order = _resting(asked, NOT_CANCELLED)
    order.extra["by_user"] = True
    asked.face.engine.cancel(asked.account, order.id)
    return {"ordId": order.id, "clOrdId": order.client_id}


def _detail(asked: Asked) -> list[Row]:
    if (order := _find(asked)) is None:
        raise Refused(Reason.UNKNOWN_ORDER)
    return [rows.order(asked.account, order)]


def _orders(depth: int | None, asked: Asked) -> list[Row]:
    """With no `depth`, the open ones. The archive has none that ended with nothing filled."""
    account, params = asked.account, asked.params
    if depth:
        params.choice("instType", INSTRUMENT_TYPES)
    state, types = params.text("state", ""), params.text("ordType", "")
    found = (
        order
        for order in (account.finished if depth else account.open_orders.values())
        if asked.covers(order.instrument)
        and state in ("", rows.order_state(order))
        and (not types or rows.order_type(order) in types.split(","))
        and (order.filled if depth == THREE_MONTHS else _is_kept(asked, order))
    )
    row = partial(rows.order, account)
    return history(asked, found, lambda order: order.id, lambda order: order.created, depth, row)


def _fills(depth: int, asked: Asked) -> list[Row]:
    if depth == THREE_MONTHS:
        asked.params.choice("instType", INSTRUMENT_TYPES)
    wanted = asked.params.text("ordId", "")
    found = (
        fill
        for fill in asked.account.fills
        if asked.covers(fill.order.instrument) and wanted in ("", fill.order.id)
    )
    return history(asked, found, lambda fill: fill.serial, lambda fill: fill.time, depth, rows.fill)
