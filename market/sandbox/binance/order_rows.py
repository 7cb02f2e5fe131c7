"""Orders, conditional orders and fills as Binance writes them."""

from market.sandbox.binance.protocol import LEGS, LIFETIMES, SIDES, as_failure
from market.sandbox.engine import (
    BUY,
    ZERO,
    Cause,
    Fill,
    Order,
    Refused,
    Source,
    Status,
    Stop,
    StopKind,
    StopStatus,
)
from market.sandbox.perpetuals.trading import lifetime_of
from market.sandbox.perpetuals.wire import (
    Row,
    millis,
    name_of,
    padded,
    price_text,
    size_text,
    wire_symbol,
)

SOURCES = {"CONTRACT_PRICE": Source.LAST, "MARK_PRICE": Source.MARK}
# The kind, and whether it has a limit price.
STOP_TYPES = {
    "STOP": (StopKind.STOP, True),
    "STOP_MARKET": (StopKind.STOP, False),
    "TAKE_PROFIT": (StopKind.TAKE_PROFIT, True),
    "TAKE_PROFIT_MARKET": (StopKind.TAKE_PROFIT, False),
    "TRAILING_STOP_MARKET": (StopKind.TRAILING, False),
}
_UNUSED = {
    "priceProtect": False,
    "priceMatch": "NONE",
    "selfTradePreventionMode": "EXPIRE_MAKER",
    "goodTillDate": 0,
}


def client_id(order: Order) -> str:
    if order.cause is Cause.LIQUIDATION:
        return f"autoclose-{order.id}"
    if order.cause is not Cause.TRADE:
        return "adl_autoclose"
    return order.client_id or f"web_{order.id}"


def status(order: Order) -> str:
    if order.is_open:
        return "PARTIALLY_FILLED" if order.filled else "NEW"
    if order.status is Status.FILLED:
        return "FILLED"
    return "EXPIRED" if order.immediate or order.price is None else "CANCELED"


def receipt(order: Order) -> Row:
    """The reply to a change, which has no average price."""
    instrument, kind = order.instrument, "LIMIT" if order.price else "MARKET"
    is_forced = order.cause is not Cause.TRADE
    return {
        "orderId": int(order.venue_id),
        "symbol": wire_symbol(instrument),
        "status": status(order),
        "clientOrderId": client_id(order),
        "price": price_text(instrument, order.price or ZERO),
        "origQty": size_text(instrument, order.quantity),
        "executedQty": size_text(instrument, order.filled),
        "cumQty": size_text(instrument, order.filled),
        "timeInForce": "IOC" if is_forced else name_of(LIFETIMES, lifetime_of(order)),
        "type": kind,
        "origType": kind,
        "reduceOnly": order.reduce_only,
        "closePosition": False,
        "side": name_of(SIDES, order.side),
        "positionSide": name_of(LEGS, order.leg),
        "stopPrice": price_text(instrument, ZERO),
        "workingType": "CONTRACT_PRICE",
        "updateTime": millis(order.updated),
        **_UNUSED,
    }


def order(order: Order) -> Row:
    row = receipt(order)
    del row["cumQty"]
    return row | {
        "avgPrice": padded(order.average_price, 2),
        "cumQuote": padded(order.filled_value, 6),
        "time": millis(order.created),
    }


def pushed_order(changed: Order, execution: str, fill: Fill | None = None) -> Row:
    row, instrument = order(changed), changed.instrument
    return {
        "s": row["symbol"], "c": row["clientOrderId"], "S": row["side"], "f": row["timeInForce"],
        "o": "LIQUIDATION" if changed.cause is Cause.LIQUIDATION else row["type"],
        "q": row["origQty"], "p": row["price"], "ap": row["avgPrice"], "sp": "0",
        "x": execution, "X": row["status"], "i": row["orderId"], "z": row["executedQty"],
        "l": size_text(instrument, fill.quantity) if fill else "0",
        "L": price_text(instrument, fill.price) if fill else "0",
        "n": padded(fill.fee) if fill else "0", "N": "USDT",
        "T": row["updateTime"], "t": int(fill.id) if fill else 0, "b": "0", "a": "0",
        "m": bool(fill and fill.maker), "R": row["reduceOnly"], "wt": row["workingType"],
        "ot": row["origType"], "ps": row["positionSide"], "cp": False,
        "rp": padded(fill.pnl) if fill else "0", "pP": False, "si": 0, "ss": 0,
        "V": "EXPIRE_MAKER", "pm": "NONE", "gtd": 0, "er": "0",
    }  # fmt: skip


def fill(fill: Fill) -> Row:
    instrument = fill.order.instrument
    return {
        "symbol": wire_symbol(instrument),
        "id": int(fill.id),
        "orderId": int(fill.order.venue_id),
        "side": name_of(SIDES, fill.order.side),
        "price": price_text(instrument, fill.price),
        "qty": size_text(instrument, fill.quantity),
        "realizedPnl": padded(fill.pnl) if fill.pnl else "0",
        "quoteQty": padded(fill.value, 6),
        "commission": padded(fill.fee),
        "commissionAsset": "USDT",
        "time": millis(fill.time),
        "positionSide": name_of(LEGS, fill.order.leg),
        "buyer": fill.order.side == BUY,
        "maker": fill.maker,
    }


def stop_client_id(stop: Stop) -> str:
    return stop.client_id or f"web_{stop.id}"


def _stop_status(stop: Stop) -> str:
    if stop.child:
        return "TRIGGERED" if stop.child.is_open else "FINISHED"
    names = {StopStatus.WAITING: "NEW", StopStatus.CANCELLED: "CANCELED"}
    return names.get(stop.status, "REJECTED")


def stop_receipt(stop: Stop) -> Row:
    instrument = stop.instrument
    row = {
        "algoId": int(stop.id),
        "clientAlgoId": stop_client_id(stop),
        "algoType": "CONDITIONAL",
        "orderType": name_of(STOP_TYPES, (stop.kind, stop.price is not None)),
        "symbol": wire_symbol(instrument),
        "side": name_of(SIDES, stop.side),
        "positionSide": name_of(LEGS, stop.leg),
        "timeInForce": "GTC" if stop.quantity else "GTE_GTC",
        "quantity": size_text(instrument, stop.quantity or ZERO),
        "algoStatus": _stop_status(stop),
        "triggerPrice": price_text(
            instrument, instrument.on_tick(stop.trigger) if stop.trigger else ZERO
        ),
        "price": price_text(instrument, stop.price or ZERO),
        "icebergQuantity": None,
        "workingType": "MARK_PRICE" if stop.source is Source.MARK else "CONTRACT_PRICE",
        "closePosition": stop.quantity is None,
        "reduceOnly": stop.reduce_only,
        "createTime": millis(stop.created),
        "updateTime": millis(stop.updated),
        "triggerTime": millis(stop.updated) if stop.child or stop.refusal else 0,
        **_UNUSED,
    }
    if stop.kind is StopKind.TRAILING:
        row["activatePrice"] = price_text(instrument, stop.activation or stop.extreme or ZERO)
        row["callbackRate"] = padded(stop.trail_percent or ZERO, 1)
    return row


def stop(stop: Stop) -> Row:
    child = stop.child
    return stop_receipt(stop) | {
        "actualOrderId": child.venue_id if child else "",
        "actualPrice": padded(child.average_price if child else ZERO, 5),
    }


def pushed_stop(changed: Stop) -> Row:
    row, child = stop(changed), changed.child
    pushed = {
        "caid": row["clientAlgoId"], "aid": row["algoId"], "at": "CONDITIONAL",
        "o": row["orderType"], "s": row["symbol"], "S": row["side"], "ps": row["positionSide"],
        "f": row["timeInForce"], "q": row["quantity"], "X": row["algoStatus"],
        "ai": row["actualOrderId"], "tp": row["triggerPrice"], "p": row["price"],
        "V": "EXPIRE_MAKER", "wt": row["workingType"], "pm": "NONE", "cp": row["closePosition"],
        "pP": False, "R": row["reduceOnly"], "tt": row["triggerTime"], "gtd": 0,
    }  # fmt: skip
    if child:
        pushed["act"] = "LIMIT" if child.price else "MARKET"
        pushed |= {"ap": row["actualPrice"], "aq": size_text(child.instrument, child.filled)}
    if changed.refusal:
        pushed["rm"] = as_failure(Refused(changed.refusal)).message
    return pushed
