"""Orders and executions as Bybit writes them. A conditional order keeps its id when it fires."""

from decimal import Decimal

from market.sandbox.bybit.protocol import LEGS, LIFETIMES, SIDES, SOURCES, uuid_of
from market.sandbox.engine import (
    BUY,
    SELL,
    ZERO,
    Account,
    Cause,
    Entry,
    Fill,
    Order,
    Status,
    Stop,
    StopKind,
    StopStatus,
    plain,
)
from market.sandbox.perpetuals.trading import lifetime_of
from market.sandbox.perpetuals.wire import Row, millis, name_of, wire_symbol

MARKET_SLIPPAGE = Decimal("0.01")
_CREATORS = {Cause.TRADE: "CreateByUser", Cause.LIQUIDATION: "CreateByTakeOver_PassThrough"}
_EXECUTIONS = {Cause.TRADE: "Trade", Cause.LIQUIDATION: "BustTrade"}
_STOP_STATUSES = {
    StopStatus.WAITING: "Untriggered",
    StopStatus.TRIGGERED: "Triggered",
    StopStatus.CANCELLED: "Deactivated",
    StopStatus.FAILED: "Rejected",
}
_BLANK_ORDER = {
    **dict.fromkeys(("blockTradeId", "isLeverage", "orderIv", "placeType", "marketUnit"), ""),
    **dict.fromkeys(("stopOrderType", "triggerPrice", "triggerBy", "parentOrderLinkId"), ""),
    **dict.fromkeys(("takeProfit", "stopLoss", "tpTriggerBy", "slTriggerBy", "tpslMode"), ""),
    "tpLimitPrice": "0", "slLimitPrice": "0", "triggerDirection": 0, "closeOnTrigger": False,
    "smpType": "None", "smpGroup": 0, "smpOrderId": "", "rejectReason": "EC_NoError",
    "cancelType": "UNKNOWN",
}  # fmt: skip
_BLANK_EXECUTION = dict.fromkeys(
    ("blockTradeId", "indexPrice", "underlyingPrice", "tradeIv", "markIv", "marketUnit"), ""
)


def stop_type(stop: Stop) -> str:
    """One that the control API placed is given the nearest type."""
    if named := stop.extra.get("stop_type"):
        return str(named)
    if stop.kind is StopKind.TRAILING:
        return "TrailingStop"
    purpose = "StopLoss" if stop.kind is StopKind.STOP else "TakeProfit"
    if stop.quantity is None:
        return purpose
    return f"Partial{purpose}" if stop.partner and stop.reduce_only else "Stop"


def _terms(record: Order | Stop) -> Row:
    return {
        **_BLANK_ORDER,
        **record.extra.get("bracket", {}),
        "symbol": wire_symbol(record.instrument),
        "orderLinkId": record.client_id,
        "side": name_of(SIDES, record.side),
        "positionIdx": int(name_of(LEGS, record.leg)),
        "orderType": "Limit" if record.price else "Market",
        "reduceOnly": record.reduce_only,
        "lastPriceOnCreated": plain(record.extra.get("last", ZERO)),
        "createdTime": str(millis(record.created)),
        "updatedTime": str(millis(record.updated)),
    }


def _condition(stop: Stop) -> Row:
    kind = stop_type(stop)
    row = {
        "orderLinkId": stop.client_id,
        "parentOrderLinkId": stop.extra.get("parent", ""),
        "stopOrderType": kind,
        "createType": "CreateByStopOrder" if kind == "Stop" else f"CreateBy{kind}",
        "triggerPrice": plain(stop.instrument.on_tick(stop.trigger)) if stop.trigger else "",
        "triggerBy": name_of(SOURCES, stop.source),
        "triggerDirection": 1 if stop.fires_on_rise else 2,
        "closeOnTrigger": stop.extra.get("close_on_trigger", kind != "Stop"),
        "createdTime": str(millis(stop.created)),
    }
    if kind != "Stop":
        row["tpslMode"] = "Partial" if kind.startswith("Partial") else "Full"
    return row


def _price(order: Order) -> Decimal:
    """A market order shows the limit that guards it against slippage."""
    last = order.extra.get("last") or order.average_price
    return order.price or order.instrument.on_tick(last * (1 + order.side * MARKET_SLIPPAGE))


def order(account: Account, order: Order) -> Row:
    status = "Filled" if order.status is Status.FILLED else "Cancelled"
    if order.is_open:
        status = "PartiallyFilled" if order.filled else "New"
    row = _terms(order) | {
        "orderId": order.venue_id,
        "orderStatus": status,
        "createType": _CREATORS.get(order.cause, "CreateByAdl_PassThrough"),
        "timeInForce": name_of(LIFETIMES, lifetime_of(order)) if order.price else "IOC",
        "price": plain(_price(order)),
        "qty": plain(order.quantity),
        "avgPrice": plain(order.average_price) if order.filled else "",
        "leavesQty": plain(order.remaining),
        "leavesValue": plain(order.remaining * (order.price or ZERO)),
        "cumExecQty": plain(order.filled),
        "cumExecValue": plain(order.filled_value),
        "cumExecFee": plain(order.fee),
        "cumFeeDetail": {"USDT": plain(order.fee)} if order.filled else {},
    }
    if status == "Cancelled":
        if row["timeInForce"] in ("IOC", "FOK"):
            row["rejectReason"] = "EC_NoImmediateQtyToFill"
        elif row["timeInForce"] == "PostOnly" and not order.post_only:
            row["rejectReason"] = "EC_PostOnlyWillTakeLiquidity"
        else:
            row["cancelType"] = "CancelByUser"
    fired = account.stops.get(order.stop_id)
    return row | _condition(fired) if fired else row


def stop(account: Account, stop: Stop) -> Row:
    held = abs(account.position(stop.instrument, stop.leg).quantity)
    quantity = stop.child.quantity if stop.child else stop.quantity or held
    leaves = ZERO if stop.status in (StopStatus.CANCELLED, StopStatus.FAILED) else quantity
    row = _terms(stop) | _condition(stop)
    if stop.status is StopStatus.CANCELLED:
        is_cleared = stop.ends_with_position and not held
        row["cancelType"] = "CancelByTpSlTsClear" if is_cleared else "CancelByUser"
    return row | {
        "orderId": stop.id,
        "orderStatus": _STOP_STATUSES[stop.status],
        "timeInForce": "GTC" if stop.price else "IOC",
        "price": plain(stop.price or ZERO),
        "qty": plain(quantity),
        "avgPrice": "",
        "leavesQty": plain(leaves),
        "leavesValue": plain(leaves * (stop.price or ZERO)),
        **dict.fromkeys(("cumExecQty", "cumExecValue", "cumExecFee"), "0"),
        "cumFeeDetail": {},
    }


def execution(account: Account, fill: Fill) -> Row:
    row, instrument = order(account, fill.order), fill.order.instrument
    # What was left of the order, and what was closed, are known only if the face saw the fill.
    leaves, closed = fill.order.extra.get("fills", {}).get(fill.id, (ZERO, ZERO))
    return {
        **_BLANK_EXECUTION,
        **{name: row[name] for name in ("symbol", "orderId", "orderLinkId", "side", "orderType")},
        "createType": row["createType"],
        "stopOrderType": row["stopOrderType"] or "UNKNOWN",
        "orderPrice": row["price"],
        "orderQty": row["qty"],
        "leavesQty": plain(leaves),
        "closedSize": plain(closed),
        "execId": fill.id,
        "execType": _EXECUTIONS.get(fill.order.cause, "AdlTrade"),
        "execPrice": plain(fill.price),
        "execQty": plain(fill.quantity),
        "execValue": plain(fill.value),
        "execFee": plain(fill.fee),
        "execFeeV2": plain(fill.fee),
        "execTime": str(millis(fill.time)),
        "feeRate": plain(instrument.maker_fee if fill.maker else instrument.taker_fee),
        "feeCurrency": "USDT",
        "extraFees": "",
        "isMaker": fill.maker,
        "markPrice": plain(fill.price),
        "seq": fill.time,
    }


def funding_execution(entry: Entry) -> Row:
    """Listed among the fills, with what was paid as its fee."""
    assert entry.funding and entry.instrument
    paid_on = entry.funding
    return {
        **_BLANK_EXECUTION,
        **dict.fromkeys(("orderLinkId", "createType", "feeCurrency", "extraFees"), ""),
        **dict.fromkeys(("orderPrice", "orderQty", "leavesQty", "closedSize"), "0"),
        **dict.fromkeys(("orderType", "stopOrderType"), "UNKNOWN"),
        "symbol": wire_symbol(entry.instrument),
        "orderId": uuid_of(f"order {entry.id}"),
        "side": name_of(SIDES, BUY if paid_on.quantity > 0 else SELL),
        "execId": uuid_of(entry.id),
        "execType": "Funding",
        "execPrice": plain(paid_on.mark),
        "execQty": plain(abs(paid_on.quantity)),
        "execValue": plain(abs(paid_on.quantity) * paid_on.mark),
        "execFee": plain(-entry.amount),
        "execTime": str(millis(entry.time)),
        "feeRate": plain(paid_on.rate if paid_on.quantity > 0 else -paid_on.rate),
        "isMaker": False,
        "markPrice": plain(paid_on.mark),
        "seq": entry.time,
    }
