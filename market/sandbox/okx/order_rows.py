"""Orders, fills and algo orders as OKX writes them. A fee that was paid is negative."""

from market.sandbox.engine import (
    BUY,
    ZERO,
    Account,
    Cause,
    Fill,
    Leg,
    Order,
    Status,
    Stop,
    StopKind,
    StopStatus,
    plain,
)
from market.sandbox.okx.account_rows import margin_mode
from market.sandbox.okx.market_rows import blank, named, text
from market.sandbox.okx.protocol import ERRORS, family, stamp
from market.sandbox.perpetuals.trading import Lifetime, lifetime_of
from market.sandbox.perpetuals.wire import Row

PREFIXES = {StopKind.STOP: "sl", StopKind.TAKE_PROFIT: "tp"}
_CATEGORIES = {Cause.TRADE: "normal", Cause.LIQUIDATION: "full_liquidation"}
_SOURCES = {"trigger": "6", "conditional": "7", "oco": "7", "move_order_stop": "25"}
_CANCEL_SOURCES = {Lifetime.FOK: "13", Lifetime.IOC: "14", Lifetime.POST_ONLY: "31"}
_ALGO_STATES = {
    StopStatus.WAITING: "live",
    StopStatus.TRIGGERED: "effective",
    StopStatus.CANCELLED: "canceled",
    StopStatus.FAILED: "order_failed",
}
_BLANK_PROTECTION = blank(
    "slOrdPx slTriggerPx slTriggerPxType tpOrdPx tpTriggerPx tpTriggerPxType ccy tgtCcy"
    " quickMgnType tradeQuoteCcy"
)
_BLANK_ORDER = blank("attachAlgoClOrdId cancelSourceReason pxType pxUsd pxVol stpId stpMode")
_BLANK_FILL = blank("fillFwdPx fillIdxPx fillMarkPx fillMarkVol fillPxUsd fillPxVol")
_BLANK_ALGO = blank(
    "activePx activePxType actualPx actualSide callbackRatio callbackSpread clOrdId moveTriggerPx"
    " notionalUsd ordPx pxLimit pxSpread pxVar szLimit timeInterval triggerPx triggerPxType"
)


def _sides(record: Order | Stop) -> Row:
    return named(record.instrument) | {
        "side": "buy" if record.side == BUY else "sell",
        "posSide": record.leg.name.lower(),
        "tag": record.extra.get("tag", ""),
    }


def order_state(order: Order) -> str:
    if order.is_open:
        return "partially_filled" if order.filled else "live"
    is_filled = order.status is Status.FILLED or order.extra.get("is_cut_to_filled")
    return "filled" if is_filled else "canceled"


def order_type(order: Order) -> str:
    if order.price is None or order.cause is not Cause.TRADE:
        return "market"
    return "limit" if lifetime_of(order) is Lifetime.GTC else lifetime_of(order).value


def _cancel_source(order: Order) -> str:
    if order_state(order) != "canceled":
        return ""
    return "1" if order.extra.get("by_user") else _CANCEL_SOURCES.get(lifetime_of(order), "0")


def order(account: Account, order: Order) -> Row:
    last, stop, state = order.last_fill, account.stops.get(order.stop_id), order_state(order)
    return {
        **_BLANK_PROTECTION,
        **_BLANK_ORDER,
        **_sides(order),
        **dict.fromkeys(("feeCcy", "rebateCcy"), order.instrument.currency),
        "ordId": order.id,
        "clOrdId": order.client_id,
        "algoId": stop.pair[0].id if stop else "",
        "algoClOrdId": stop.client_id if stop else "",
        "source": _SOURCES[algo_type(stop)] if stop else "",
        "ordType": order_type(order),
        "tdMode": margin_mode(order.isolated),
        "lever": plain(round(1 / order.margin_rate, 2)),
        "px": "" if order_type(order) == "market" else text(order.price),
        "sz": plain(order.filled if state == "filled" else order.quantity),
        "accFillSz": plain(order.filled),
        "avgPx": plain(order.average_price) if last else "",
        "fillPx": plain(last.price) if last else "",
        "fillSz": plain(last.quantity) if last else "0",
        "fillTime": stamp(last.time) if last else "",
        "tradeId": last.id if last else "",
        "fee": plain(-order.fee),
        "rebate": "0",
        "pnl": plain(order.pnl),
        "state": state,
        "cancelSource": _cancel_source(order),
        "category": _CATEGORIES.get(order.cause, "adl"),
        "reduceOnly": str(order.reduce_only).lower(),
        "isTpLimit": "false",
        "attachAlgoOrds": [],
        "linkedAlgoOrd": {"algoId": ""},
        "cTime": stamp(order.created),
        "uTime": stamp(order.updated),
    }


def pushed_order(account: Account, changed: Order, new: Fill | None) -> Row:
    """A push tells of a fill only when that is its news."""
    row = order(account, changed) | _BLANK_FILL | blank("amendResult amendSource msg reqId")
    row |= {
        "code": "0",
        "execType": _liquidity(new) if new else "",
        "fillFee": plain(-new.fee if new else ZERO),
        "fillFeeCcy": changed.instrument.currency if new else "",
        "fillPnl": plain(new.pnl if new else ZERO),
        "fillNotionalUsd": plain(new.value) if new else "",
    }
    return row if new else row | blank("fillPx fillTime tradeId") | {"fillSz": "0"}


def _liquidity(fill: Fill) -> str:
    return "M" if fill.maker else "T"


def _subtype(order: Order) -> int:
    """Of the pair of numbers for each case, the first is for a buy or for the long leg."""
    is_net = order.leg is Leg.NET
    if order.cause is Cause.TRADE:
        first = 1 if is_net else 5 if order.reduce_only else 3
    elif order.cause is Cause.LIQUIDATION:
        first = 106 if is_net else 104
    else:
        first = 127 if is_net else 125
    return first + ((order.side if is_net else order.leg) < 0)


def fill(fill: Fill) -> Row:
    made_by = fill.order
    return {
        **_BLANK_FILL,
        **_sides(made_by),
        **dict.fromkeys(("ts", "fillTime"), stamp(fill.time)),
        "billId": fill.serial,
        "tradeId": fill.id,
        "ordId": made_by.id,
        "clOrdId": made_by.client_id,
        "subType": str(_subtype(made_by)),
        "execType": _liquidity(fill),
        "fillPx": plain(fill.price),
        "fillSz": plain(fill.quantity),
        "fillPnl": plain(fill.pnl),
        "fee": plain(-fill.fee),
        "feeCcy": made_by.instrument.currency,
    }


def algo_type(stop: Stop) -> str:
    if stop.kind is StopKind.TRAILING:
        return "move_order_stop"
    if stop.partner:
        return "oco"
    return str(stop.extra.get("type", "conditional" if stop.reduce_only else "trigger"))


def algo_state(stop: Stop) -> str:
    return _ALGO_STATES[stop.decider.status]


def algo(account: Account, stop: Stop) -> Row:
    """`stop` is the first of a pair."""
    decider, position = stop.decider, account.position(stop.instrument, stop.leg)
    child, refusal = decider.child, decider.refusal
    has_failed = decider.status is StopStatus.FAILED
    return {
        **_BLANK_PROTECTION,
        **_BLANK_ALGO,
        **_sides(stop),
        **_algo_prices(stop),
        "algoId": stop.id,
        "uly": family(stop.instrument),
        "ctVal": plain(stop.instrument.unit),
        "algoClOrdId": stop.client_id,
        "ordType": algo_type(stop),
        "state": algo_state(stop),
        "sz": text(stop.quantity),
        "closeFraction": "" if stop.quantity else "1",
        "tdMode": margin_mode(position.isolated if stop.isolated is None else stop.isolated),
        "lever": plain(position.leverage),
        "reduceOnly": str(stop.reduce_only).lower(),
        "ordId": child.id if child else "",
        "ordIdList": [child.id] if child else [],
        "actualSz": plain(child.quantity if child else ZERO),
        "failCode": str(ERRORS.get(refusal, (51000,))[0]) if has_failed and refusal else "",
        "triggerTime": stamp(decider.updated) if child or has_failed else "",
        "last": stop.extra.get("last", ""),
        "amendPxOnTriggerType": "0",
        "attachAlgoOrds": [],
        "linkedOrd": {"ordId": ""},
        "cTime": stamp(stop.created),
        "uTime": stamp(max(each.updated for each in stop.pair)),
    }


def _algo_prices(stop: Stop) -> Row:
    if stop.kind is StopKind.TRAILING:
        return {
            "callbackRatio": text(stop.trail_percent and stop.trail_percent / 100),
            "callbackSpread": text(stop.trail_distance),
            "activePx": text(stop.activation),
            "moveTriggerPx": text(stop.trigger),
        }
    if algo_type(stop) == "trigger":
        prices = (text(stop.trigger), stop.source, text(stop.price) or "-1")
        return dict(zip(("triggerPx", "triggerPxType", "ordPx"), prices, strict=True))
    row = {"actualSide": PREFIXES[stop.decider.kind] if stop.decider.child else ""}
    for each in stop.pair:
        prefix = PREFIXES[each.kind]
        row[f"{prefix}TriggerPx"] = text(each.trigger)
        row[f"{prefix}TriggerPxType"] = each.source
        row[f"{prefix}OrdPx"] = text(each.price) or "-1"
    return row
