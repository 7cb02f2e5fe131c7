"""Conditional orders, which Binance calls algo orders and keeps apart from the others."""

from decimal import Decimal
from typing import Any

from market.sandbox.binance import order_rows as rows
from market.sandbox.binance.history_api import is_kept, page
from market.sandbox.binance.order_api import is_closing, new_client_id
from market.sandbox.binance.protocol import SIDES, Access, Call, Endpoints, by_symbol
from market.sandbox.engine import Reason, Refused, Stop, StopKind
from market.sandbox.perpetuals.wire import Failure

MOST_STOPS = 200

endpoints = Endpoints()


def _stops(call: Call) -> list[Stop]:
    symbols = {market.symbol for market in call.markets}
    return [
        stop
        for stop in call.account.stops.values()
        if stop.instrument.symbol in symbols
        and is_kept(call, stop.created, is_open=stop.is_waiting, has_traded=bool(stop.child))
    ]


def _find(call: Call) -> Stop | None:
    by_id = "algoId" in call.params
    wanted = call.params.text("algoId" if by_id else "clientAlgoId")
    stops = reversed(_stops(call))
    return next((s for s in stops if wanted == (s.id if by_id else rows.stop_client_id(s))), None)


def _trail(call: Call, side: int, price: Decimal) -> dict[str, Any]:
    percent = call.params.number("callbackRate")
    activation = call.params.optional_number("activatePrice")
    if not Decimal("0.1") <= percent <= 10:
        raise Failure(-2007, "Invalid callBack rate.")
    if activation and side * (activation - price) >= 0:
        raise Refused(Reason.WOULD_TRIGGER)
    return {"trail_percent": percent, "activation": activation}


def _check_whole_position(call: Call, side: int, kind: StopKind, closing: bool) -> None:
    params = call.params
    if params.text("type") not in ("STOP_MARKET", "TAKE_PROFIT_MARKET") or (
        call.account.hedged and not closing
    ):
        raise Failure(-4136, "Target strategy invalid for closePosition true.")
    if "quantity" in params:
        raise Failure(-4137, "Quantity must be zero with closePosition equals true.")
    if params.flag("reduceOnly"):
        raise Failure(-1106, "Parameter 'reduceonly' sent when not required.")
    if any(
        s.is_waiting and (s.side, s.kind, s.quantity) == (side, kind, None) for s in _stops(call)
    ):
        message = "with GTE and closePosition in the direction is existing."
        raise Failure(-4130, f"An open stop or take profit order {message}")


@endpoints.add("POST", "/fapi/v1/algoOrder", 0, Access.TRADE, orders=1)
def place(call: Call) -> object:
    params, account, engine = call.params, call.account, call.face.engine
    params.choice("algoType", {"CONDITIONAL": True})
    kind, has_limit = params.choice("type", rows.STOP_TYPES)
    side = params.choice("side", SIDES)
    source = params.choice("workingType", rows.SOURCES, "CONTRACT_PRICE")
    closing, is_whole = is_closing(call, side), params.flag("closePosition")
    in_use = (stop.client_id for stop in account.waiting_stops.values())
    client_id = new_client_id(call, "clientAlgoId", in_use)
    if is_whole:
        _check_whole_position(call, side, kind, closing)
    if len(account.waiting_stops) >= MOST_STOPS:
        raise Failure(-4045, "Reach max stop order limit.")
    if kind is StopKind.TRAILING:
        terms = _trail(call, side, call.market.price(source))
    else:
        terms = {"trigger": params.number("triggerPrice")}
    stop = engine.draft_stop(
        account, call.market.symbol, side, kind, None if is_whole else params.number("quantity"),
        price=params.number("price") if has_limit else None, source=source, reduce_only=closing,
        ends_with_position=is_whole, client_id=client_id, child_client_id=client_id, **terms,
    )  # fmt: skip
    return rows.stop_receipt(engine.place_stops(stop))


@endpoints.add("DELETE", "/fapi/v1/algoOrder", 1, Access.TRADE)
def cancel(call: Call) -> object:
    stop = _find(call)
    if stop is None or not stop.is_waiting:
        raise Failure(-2011, "Unknown order sent.")
    call.face.engine.cancel_stop(call.account, stop.id)
    names = {"algoId": int(stop.id), "clientAlgoId": rows.stop_client_id(stop)}
    return names | {"code": "200", "msg": "success"}


@endpoints.add("DELETE", "/fapi/v1/algoOpenOrders", 1, Access.TRADE)
def cancel_all(call: Call) -> object:
    instrument = call.market.instrument
    for stop in list(call.account.waiting_stops.values()):
        if stop.instrument is instrument:
            call.face.engine.cancel_stop(call.account, stop.id)
    return {"code": 200, "msg": "The operation of cancel all open order is done."}


@endpoints.add("GET", "/fapi/v1/algoOrder", 1, Access.READ)
def one_stop(call: Call) -> object:
    if (stop := _find(call)) is None:
        raise Refused(Reason.UNKNOWN_ORDER)
    return rows.stop(stop)


@endpoints.add("GET", "/fapi/v1/openAlgoOrders", by_symbol(1, 40), Access.READ)
def open_stops(call: Call) -> object:
    return [rows.stop(stop) for stop in _stops(call) if stop.is_waiting]


@endpoints.add("GET", "/fapi/v1/allAlgoOrders", 5, Access.READ)
def all_stops(call: Call) -> object:
    call.params.text("symbol")
    found = page(call, _stops(call), lambda s: s.created, lambda s: s.id, "algoId")
    return [rows.stop(stop) for stop in found]
