"""Placing, amending and cancelling orders, one at a time or in batches."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from functools import partial

from market.sandbox.binance import order_rows as rows
from market.sandbox.binance.history_api import find_order
from market.sandbox.binance.market_rows import MOST_ORDERS, PRICE_BAND, least_notional
from market.sandbox.binance.protocol import (
    ERRORS,
    LEGS,
    LIFETIMES,
    SIDES,
    Access,
    Call,
    Endpoints,
    error_row,
)
from market.sandbox.engine import BUY, ZERO, Leg, Market, Order, Reason, Refused
from market.sandbox.perpetuals.trading import Lifetime, check_steps, submit, would_cross
from market.sandbox.perpetuals.wire import BadParameter, Failure, Params

CLIENT_ID = re.compile(r"[.A-Z:/a-z0-9_-]{1,36}")

endpoints = Endpoints()
change = partial(endpoints.add, access=Access.TRADE)


def is_closing(call: Call, side: int) -> bool:
    leg = call.params.choice("positionSide", LEGS, "BOTH")
    if (leg is not Leg.NET) != call.account.hedged:
        raise Failure(-4061, "Order's position side does not match user's setting.")
    if leg is Leg.NET:
        return call.params.flag("reduceOnly")
    if call.params.flag("reduceOnly"):
        raise Failure(-1106, "Parameter 'reduceonly' sent when not required.")
    return leg != side


def new_client_id(call: Call, name: str, in_use: Iterable[str]) -> str:
    """It has to be unique only among what is open."""
    client_id = call.params.text(name, "")
    if client_id and not CLIENT_ID.fullmatch(client_id):
        raise Failure(-4015, "Client order id is not valid.")
    if client_id and client_id in in_use:
        raise Failure(-4116, "ClientOrderId is duplicated.")
    return client_id


def _check_filters(
    market: Market, side: int, quantity: Decimal, price: Decimal | None, closing: bool
) -> None:
    check_steps(market.instrument, quantity, price)
    furthest = market.mark * (1 + side * PRICE_BAND)
    if price and side * (price - furthest) > 0:
        code, word = (-4016, "higher") if side == BUY else (-4024, "lower")
        raise Failure(code, f"Limit price can't be {word} than {furthest}.")
    least = least_notional(market.instrument)
    if not closing and quantity * (price or market.mark) < least:
        message = f"no smaller than {least} (unless you choose reduce only)."
        raise Failure(-4164, f"Order's notional must be {message}")


def _open_on(call: Call) -> list[Order]:
    return [o for o in call.account.open_orders.values() if o.instrument is call.market.instrument]


@change("POST", "/fapi/v1/order", 0, orders=1)
def place(call: Call) -> object:
    params, market, account = call.params, call.market, call.account
    if params.text("type") in rows.STOP_TYPES:
        message = "Please use the Algo Order API endpoints instead."
        raise Failure(-4120, f"Order type not supported for this endpoint. {message}")
    side, quantity = params.choice("side", SIDES), params.number("quantity")
    price, lifetime = None, Lifetime.GTC
    if params.choice("type", {"LIMIT": True, "MARKET": False}):
        price, lifetime = params.number("price"), params.choice("timeInForce", LIFETIMES)
    elif stray := next((name for name in ("price", "timeInForce") if name in params), None):
        raise Failure(-1106, f"Parameter '{stray}' sent when not required.")
    closing = is_closing(call, side)
    in_use = (order.client_id for order in account.open_orders.values())
    client_id = new_client_id(call, "newClientOrderId", in_use)
    _check_filters(market, side, quantity, price, closing)
    if price and len(_open_on(call)) >= MOST_ORDERS:
        raise Refused(Reason.TOO_MANY_ORDERS)
    if lifetime is Lifetime.POST_ONLY and would_cross(market, side, price):
        raise Refused(Reason.WOULD_CROSS)
    if lifetime is Lifetime.FOK:
        opposite = market.side(-side)
        if sum(size for at, size in opposite.levels() if opposite.reaches(at, price)) < quantity:
            raise Failure(-5021, "The FOK order could not be filled immediately.")
    order = submit(
        call.face.engine, account, market, side, quantity, price,
        closing=closing, lifetime=lifetime, client_id=client_id,
    )  # fmt: skip
    if params.text("newOrderRespType", "ACK") == "RESULT":
        return rows.receipt(order)
    return rows.receipt(replace(order, filled=ZERO)) | {"status": "NEW"}


@change("PUT", "/fapi/v1/order", 0, orders=1)
def amend(call: Call) -> object:
    engine, order = call.face.engine, find_order(call)
    quantity, price = call.params.number("quantity"), call.params.number("price")
    if not order.is_open:
        raise Refused(Reason.UNKNOWN_ORDER)
    if call.params.choice("side", SIDES) != order.side:
        raise Failure(-1117, "Invalid side.")
    if call.params.flag("reduceOnly") and not order.reduce_only:
        raise Failure(-5047, "The original order is not a reduce-only order.")
    if (quantity, price) == (order.quantity, order.price):
        raise Failure(-5027, "No need to modify the order.")
    _check_filters(call.market, order.side, quantity, price, call.params.flag("reduceOnly"))
    if quantity <= order.filled or (
        order.post_only and would_cross(call.market, order.side, price)
    ):
        return rows.receipt(engine.cancel(call.account, order.id))
    return rows.receipt(engine.amend(call.account, order.id, quantity, price))


@change("DELETE", "/fapi/v1/order", 1)
def cancel(call: Call) -> object:
    try:
        return rows.receipt(call.face.engine.cancel(call.account, find_order(call).id))
    except Refused as refusal:
        if refusal.reason is Reason.UNKNOWN_ORDER:
            raise Failure(-2011, "Unknown order sent.") from None
        raise


@change("DELETE", "/fapi/v1/allOpenOrders", 1)
def cancel_all(call: Call) -> object:
    call.face.engine.cancel_all(call.account, call.market.symbol)
    return {"code": 200, "msg": "The operation of cancel all open order is done."}


def _listed(params: Params, name: str, most: int) -> list[object]:
    # Clients differ in the case of these names.
    text = next((value for key, value in params.values.items() if key.lower() == name.lower()), "")
    try:
        items = json.loads(text)
    except (ValueError, RecursionError):
        raise BadParameter(name) from None
    if not isinstance(items, list) or not 0 < len(items) <= most:
        raise Failure(-1130, f"Data sent for parameter '{name}' is not valid.")
    return items


def _each(call: Call, handler: Callable[[Call], object], items: Iterable[object]) -> object:
    def outcome(item: object) -> object:
        try:
            return handler(replace(call, params=Params(item)))
        except ERRORS as error:
            return error_row(error)

    return [outcome(item) for item in items]


@change("POST", "/fapi/v1/batchOrders", 5, orders=5)
def place_batch(call: Call) -> object:
    return _each(call, place, _listed(call.params, "batchOrders", 5))


@change("PUT", "/fapi/v1/batchOrders", 5, orders=5)
def amend_batch(call: Call) -> object:
    return _each(call, amend, _listed(call.params, "batchOrders", 5))


@change("DELETE", "/fapi/v1/batchOrders", 1)
def cancel_batch(call: Call) -> object:
    has_ids = any(name.lower() == "orderidlist" for name in call.params.values)
    name, symbol = "orderId" if has_ids else "origClientOrderId", call.params.text("symbol")
    ids = _listed(call.params, f"{name}List", 10)
    return _each(call, cancel, ({"symbol": symbol, name: each} for each in ids))
