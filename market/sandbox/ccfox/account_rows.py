"""An account's records as CCFOX writes them. `manual` picks the vendor manual's spellings."""

from market.sandbox.ccfox.catalogue import CURRENCY_IDS
from market.sandbox.ccfox.protocol import Row
from market.sandbox.engine import (
    BUY,
    ZERO,
    Account,
    Balance,
    Cause,
    Engine,
    Fill,
    Notice,
    NoticeKind,
    Order,
    Position,
    Status,
    plain,
)

_MATCH_TYPES = {
    Cause.TRADE: 0,
    Cause.LIQUIDATION: 1,
    Cause.DELEVERAGED_BANKRUPT: 2,
    Cause.DELEVERAGED_WINNER: 3,
}
_NOTICE_TYPES = {NoticeKind.WARNING: 1, NoticeKind.LIQUIDATION: 2, NoticeKind.DELEVERAGE: 3}


def client_id(order: Order) -> str:
    return order.client_id or f"{int(order.id) ** 2:032x}"


def _status(order: Order) -> int:
    if order.status is Status.FILLED:
        return 4
    if order.is_open:
        return 3 if order.filled else 2
    return 5 if order.filled else 6


def _effect(order: Order) -> int:
    return 2 if order.reduce_only else 1


def _identity(order: Order) -> Row:
    return {
        "contractId": order.instrument.extra["id"],
        "orderId": order.id,
        "side": order.side,
        "orderType": 1 if order.price else 3,
        "positionEffect": _effect(order),
        "fcOrderId": "" if order.cause is Cause.TRADE else order.id,
    }


def _terms(order: Order) -> Row:
    return {
        "initMarginRate": plain(order.margin_rate),
        "feeRate": plain(order.instrument.taker_fee),
        "contractUnit": plain(order.instrument.unit),
    }


def _extras(order: Order) -> Row:
    return {
        "avgPrice": plain(order.average_price),
        "stopPrice": "0",
        "orderSubType": int(order.post_only),
        "stopCondition": 0,
    }


def rest_order(account: Account, order: Order, manual: bool) -> Row:
    row = _identity(order) | {
        "applId": 2,
        "accountId": account.id,
        "clOrderId": client_id(order),
        "orderPrice": plain(order.price or ZERO),
        "orderQty": plain(order.quantity),
        "orderTime": order.created,
        "orderStatus": _status(order),
        "matchQty": plain(order.filled),
        "matchAmt": plain(order.filled_value),
        "cancelQty": plain(order.cancelled),
        "matchTime": order.last_fill_time,
        "timeInForce": int(manual),
        "marginType": 1 + order.isolated,
    }
    if manual:
        return row
    unused = {"markPrice": None, "minimalQuantity": None, "deltaPrice": "0"}
    return row | _terms(order) | _extras(order) | unused | {"frozenPrice": row["orderPrice"]}


def pushed_order(engine: Engine, order: Order, manual: bool) -> Row:
    row = _identity(order) | _terms(order)
    row |= {
        "clientOrderId": client_id(order),
        "price": plain(order.price or ZERO),
        "quantity": plain(order.quantity),
        "leftQuantity": plain(order.remaining),
        "placeTimestamp": order.created,
        "matchAmt": plain(order.filled_value),
        "marginType": 1 + order.isolated,
    }
    if manual:
        mark = engine.markets[order.instrument.symbol].mark
        return row | {"orderType": 1 if order.price else 2, "markPrice": plain(mark)}
    return row | _extras(order) | {"matchQty": plain(order.filled), "orderStatus": _status(order)}


def pushed_past_order(order: Order) -> Row:
    return _identity(order) | {
        "price": plain(order.price or ZERO),
        "quantity": plain(order.quantity),
        "timestamp": order.created,
        "filledCurrency": plain(order.filled_value),
        "filledQuantity": plain(order.filled),
        "canceledQuantity": plain(order.cancelled),
    }


def archived_order(account: Account, order: Order) -> Row:
    return {
        "appl_id": 2,
        "user_id": account.id,
        "uuid": order.id,
        "cl_order_id": client_id(order),
        "contract_id": order.instrument.extra["id"],
        "timestamp": order.created,
        "side": order.side,
        "price": plain(order.price or ZERO),
        "quantity": plain(order.quantity),
        "order_type": 1 if order.price else 3,
        "order_sub_type": int(order.post_only),
        "order_status": _status(order),
        "position_effect": _effect(order),
        "margin_type": 1 + order.isolated,
        "margin_rate": plain(order.margin_rate),
        "fc_order_id": _identity(order)["fcOrderId"],
        "filled_quantity": plain(order.filled),
        "filled_currency": plain(order.filled_value),
        "canceled_quantity": plain(order.cancelled),
    }


def pushed_fill(fill: Fill, manual: bool) -> Row:
    order, match_type = fill.order, _MATCH_TYPES[fill.order.cause]
    row = {
        "applId": 2,
        "contractId": order.instrument.extra["id"],
        "execId": fill.id,
        "orderId": order.id,
        "side": order.side,
        "positionEffect": _effect(order),
        "matchType": match_type,
        "matchTime": fill.time,
        "matchPrice": plain(fill.price),
        "matchQty": plain(fill.quantity),
        "matchAmt": plain(fill.value),
        "fee": plain(fill.fee),
    }
    pnl_type = min(3, match_type + 1) if match_type else int(order.reduce_only or bool(fill.pnl))
    return row if manual else row | {"pnl": plain(fill.pnl), "pnlType": pnl_type, "opp": "c"}


def archived_fill(account: Account, fill: Fill) -> Row:
    order = fill.order
    own, other = ("bid", "ask") if order.side == BUY else ("ask", "bid")
    return {
        "appl_id": 2,
        "exec_id": fill.id,
        "contract_id": order.instrument.extra["id"],
        "match_time": fill.time,
        "match_price": plain(fill.price),
        "match_qty": plain(fill.quantity),
        "match_amt": plain(fill.value),
        "side": order.side,
        "taker_side": -order.side if fill.maker else order.side,
        f"{own}_order_id": order.id,
        f"{own}_user_id": account.id,
        f"{own}_fee": plain(fill.fee),
        f"{own}_pnl": plain(fill.pnl),
        f"{own}_match_type": _MATCH_TYPES[order.cause],
        f"{own}_position_effect": _effect(order),
        f"{other}_order_id": str(int(fill.id) - 10**15),
        f"{other}_user_id": 1,
        f"{other}_fee": "0",
        f"{other}_pnl": "0",
        f"{other}_match_type": 0,
        f"{other}_position_effect": 1,
    }


def balance(balance: Balance, manual: bool) -> Row:
    currency_id = CURRENCY_IDS[balance.currency]
    return {
        "currencyId": str(currency_id) if manual else currency_id,
        "totalBalance": plain(balance.total),
        "available": plain(balance.available),
        "frozenForTrade": plain(balance.frozen),
        "initMargin": plain(balance.position_margin),
        "frozenInitMargin": plain(balance.order_margin),
        "closeProfitLoss": plain(balance.realised),
    }


def positions(account: Account, manual: bool) -> list[Row]:
    """Every position, and a row of quantity 0 wherever only orders rest."""
    return [
        _position(account, position, manual)
        for position in account.positions.values()
        if position.quantity or account.orders_on(position)
    ]


def _position(account: Account, position: Position, manual: bool) -> Row:
    instrument = position.instrument
    row = {
        "contractId": instrument.extra["id"],
        "marginType": 1 + position.isolated,
        "initMarginRate": plain(position.margin_rate),
        "maintainMarginRate": plain(instrument.maintenance_rate),
        "initMargin": plain(position.initial_margin),
        "extraMargin": plain(position.extra_margin),
        "openAmt": plain(position.open_value),
        "posiQty": plain(position.quantity),
        "frozenOpenQty": plain(account.pending(position, closing=False)),
        "frozenCloseQty": plain(account.pending(position, closing=True)),
        "posiStatus": int(manual),
        "closeProfitLoss": plain(position.realised),
    }
    if manual and not account.hedged:
        return row
    return row | {"contractUnit": plain(instrument.unit), "posiSide": int(position.leg)}


def ranks(engine: Engine, account: Account) -> list[Row]:
    return [
        {"contractId": position.instrument.extra["id"], "rank": engine.deleverage_rank(position)}
        for position in account.open_positions()
    ]


def notice(engine: Engine, notice: Notice) -> Row:
    return {
        "title": notice.title,
        "contractId": engine.markets[notice.symbol].instrument.extra["id"],
        "type": _NOTICE_TYPES[notice.kind],
        "data": notice.text,
        "time": str(notice.time // 1000),
    }


def user(account: Account) -> Row:
    return {
        "id": account.id,
        "username": account.name,
        "email": f"{account.name}@sandbox.invalid",
        "phone": "00000000000",
        "enabled": 0,
        "createTime": "1704067200000",
        "lastLogin": None,
        "lastTradeTime": None,
        "loginPassGrade": 3,
        "certificationGrade": 1,
        "googleValidate": 1,
        "tradeSafe": 3,
        "googleCode": f"secret-google-code-{account.id}",
        "tradePassword": f"secret-trade-password-{account.id}",
        "avoidFishingCode": f"secret-phishing-code-{account.id}",
        "createTimeStart": None,
        "createTimeEnd": None,
    }
