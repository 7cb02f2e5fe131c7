"""Placing, amending and cancelling. Conditional orders go through the same endpoints."""

import re
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from market.sandbox.bybit import account_rows, protection
from market.sandbox.bybit.market_rows import LEAST_NOTIONAL
from market.sandbox.bybit.order_rows import stop_type
from market.sandbox.bybit.protocol import (
    ERRORS,
    LEGS,
    LIFETIMES,
    SIDES,
    SOURCES,
    TOO_MANY_VISITS,
    Call,
    Endpoints,
    Handler,
    as_failure,
)
from market.sandbox.engine import Leg, Market, Order, Reason, Refused, Source, Stop, StopKind
from market.sandbox.perpetuals.trading import check_steps, submit
from market.sandbox.perpetuals.wire import BadParameter, Failure, Params, Row

CLIENT_ID = re.compile(r"[A-Za-z0-9_-]{0,36}")
MOST_ORDERS, MOST_CONDITIONAL, MOST_IN_BATCH = 500, 10, 20

endpoints = Endpoints()
change = partial(endpoints.add, "POST", per_second=10)


def id_of(record: Order | Stop) -> str:
    return record.id if isinstance(record, Stop) else record.venue_id


def leg_of(call: Call) -> Leg:
    leg = call.params.choice("positionIdx", LEGS, "0")
    if (leg is not Leg.NET) != call.account.hedged:
        raise Failure(10001, "position idx not match position mode")
    return leg


def _receipt(record: Order | Stop) -> Row:
    return {"orderId": id_of(record), "orderLinkId": record.client_id}


def _active(call: Call, markets: Iterable[Market]) -> list[Order | Stop]:
    account, symbols = call.account, {market.symbol for market in markets}
    records: list[Order | Stop] = [*account.open_orders.values(), *account.waiting_stops.values()]
    return [record for record in records if record.instrument.symbol in symbols]


def _find(call: Call) -> Order | Stop:
    by_id = "orderId" in call.params
    wanted = call.params.text("orderId" if by_id else "orderLinkId")
    for record in _active(call, [call.market]):
        if wanted == (id_of(record) if by_id else record.client_id):
            return record
    raise Refused(Reason.UNKNOWN_ORDER)


def _new_client_id(call: Call) -> str:
    """It has to be unique for good."""
    client_id, account = call.params.text("orderLinkId", ""), call.account
    if not CLIENT_ID.fullmatch(client_id):
        raise BadParameter("orderLinkId")
    records: list[Order | Stop] = [*account.orders.values(), *account.stops.values()]
    if client_id and any(record.client_id == client_id for record in records):
        raise Failure(110072, "OrderLinkedID is duplicate")
    return client_id


def _bracket(call: Call, side: int, entry: Decimal, closing: bool) -> dict[str, Any]:
    params = call.params
    if not (params.optional_number("stopLoss") or params.optional_number("takeProfit")):
        return {}
    if closing:
        raise Failure(10001, "take profit and stop loss cannot be set on a reduce-only order")
    protection.check_exits(params, side, dict.fromkeys(Source, entry))
    shown = {name: params.text(name) for name in protection.BRACKET_FIELDS if name in params}
    return {"bracket": shown, "exits": params}


def _check_direction(market: Market, trigger: Decimal, source: Source, on_rise: bool) -> None:
    price = market.price(source)
    if on_rise and trigger <= price:
        raise Failure(110092, f"expect Rising, but trigger_price[{trigger}] <= current[{price}]")
    if not on_rise and trigger >= price:
        raise Failure(110093, f"expect Falling, but trigger_price[{trigger}] >= current[{price}]")


@change("order/create")
def place(call: Call) -> Row:
    params, market, account = call.params, call.market, call.account
    side, leg, quantity = params.choice("side", SIDES), leg_of(call), params.number("qty")
    is_limit = params.choice("orderType", {"Limit": True, "Market": False})
    price = params.number("price") if is_limit else None
    is_reducing = params.flag("reduceOnly") or params.flag("closeOnTrigger")
    if is_reducing and leg == side:
        raise Refused(Reason.INSUFFICIENT_POSITION)
    closing, client_id = is_reducing or leg == -side, _new_client_id(call)
    is_whole = not quantity and params.flag("reduceOnly") and params.flag("closeOnTrigger")
    trigger = params.optional_number("triggerPrice")
    entry = price or trigger or market.last
    if not is_whole:
        check_steps(market.instrument, quantity, price)
    if not closing and quantity * entry < LEAST_NOTIONAL:
        raise Failure(110094, f"Order does not meet minimum order value {LEAST_NOTIONAL}USDT")
    extra = _bracket(call, side, entry, closing)
    if trigger:
        terms = {"price": price, "reduce_only": closing, "extra": extra}
        names = {"client_id": client_id, "child_client_id": client_id}
        return _place_stop(call, side, None if is_whole else quantity, trigger, terms | names)
    if sum(isinstance(record, Order) for record in _active(call, [market])) >= MOST_ORDERS:
        raise Refused(Reason.TOO_MANY_ORDERS)
    if is_whole:
        most = None if price else market.instrument.max_market_quantity
        quantity = most or market.instrument.max_quantity
    order = submit(
        call.face.engine, account, market, side, quantity, price, closing=closing,
        lifetime=params.choice("timeInForce", LIFETIMES, "GTC") if price else LIFETIMES["IOC"],
        client_id=client_id, isolated=account_rows.is_isolated(account) or None, extra=extra,
    )  # fmt: skip
    return _receipt(order)


def _place_stop(
    call: Call, side: int, quantity: Decimal | None, trigger: Decimal, terms: dict[str, Any]
) -> Row:
    params, market, engine = call.params, call.market, call.face.engine
    on_rise = params.choice("triggerDirection", {"1": True, "2": False})
    source = params.choice("triggerBy", SOURCES, "LastPrice")
    _check_direction(market, trigger, source, on_rise)
    waiting = [record for record in _active(call, [market]) if isinstance(record, Stop)]
    if sum(stop_type(stop) == "Stop" for stop in waiting) >= MOST_CONDITIONAL:
        raise Failure(110009, "The number of stop orders exceeds the maximum allowable limit")
    terms["extra"] |= {"stop_type": "Stop", "close_on_trigger": params.flag("closeOnTrigger")}
    kind = StopKind.firing(side, on_rise=on_rise)
    stop = engine.draft_stop(
        call.account, market.symbol, side, kind, quantity, trigger, source=source, **terms
    )
    return _receipt(engine.place_stops(stop))


@change("order/amend")
def amend(call: Call) -> Row:
    params, engine, record = call.params, call.face.engine, _find(call)
    wanted: dict[str, Any] = {"quantity": params.optional_number("qty")}
    if record.price:
        wanted["price"] = params.optional_number("price")
    if isinstance(record, Stop):
        wanted["trigger"] = params.optional_number("triggerPrice")
        wanted["source"] = params.choice("triggerBy", SOURCES) if "triggerBy" in params else None
    changes = {
        name: new for name, new in wanted.items() if new not in (None, getattr(record, name))
    }
    if not changes:
        message = "the parameters entered match the existing ones."
        raise Failure(10001, f"The order remains unchanged as {message}")
    if isinstance(record, Order):
        return _receipt(engine.amend(call.account, record.id, **changes))
    if trigger := changes.get("trigger"):
        source = changes.get("source", record.source)
        _check_direction(call.market, trigger, source, record.fires_on_rise)
    return _receipt(engine.amend_stop(call.account, record.id, **changes))


def _cancel(call: Call, record: Order | Stop) -> Row:
    if isinstance(record, Order):
        call.face.engine.cancel(call.account, record.id)
    elif record.is_waiting:
        call.face.engine.cancel_stop(call.account, record.id, with_partner=True)
    return _receipt(record)


@change("order/cancel")
def cancel(call: Call) -> Row:
    return _cancel(call, _find(call))


@change("order/cancel-all")
def cancel_all(call: Call) -> Row:
    """With no filter, it takes a position's stop loss too."""
    kinds = {"Order": (Order,), "StopOrder": (Stop,), "": (Order, Stop)}
    chosen = call.params.choice("orderFilter", kinds, "")
    records = _active(call, call.markets("settleCoin", "baseCoin"))
    return {"list": [_cancel(call, r) for r in records if isinstance(r, chosen)], "success": "1"}


def _batch(handler: Handler, call: Call) -> Row:
    """Each order counts against the limit, and those beyond it fail."""
    items, category = call.params.values.get("request"), call.category
    if not isinstance(items, list) or not 0 < len(items) <= MOST_IN_BATCH:
        raise BadParameter("request")
    receipts, outcomes = [], []
    for number, item in enumerate(items):
        params = Params({"category": category} | (item if isinstance(item, dict) else {}))
        receipt, outcome = {"orderId": "", "orderLinkId": ""}, {"code": 0, "msg": "OK"}
        try:
            if number and call.face.is_over(call.meter):
                raise Failure(*TOO_MANY_VISITS)
            receipt = handler(replace(call, params=params))
        except ERRORS as error:
            outcome = {"code": as_failure(error).code, "msg": as_failure(error).message}
        receipts.append({"category": category, "symbol": params.text("symbol", ""), **receipt})
        outcomes.append(outcome)
    call.details["list"] = outcomes
    return {"list": receipts}


change("order/create-batch")(partial(_batch, place))
change("order/amend-batch")(partial(_batch, amend))
change("order/cancel-batch")(partial(_batch, cancel))
