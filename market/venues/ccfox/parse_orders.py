"""Orders and fills, which the venue spells differently in each place that they appear."""

from decimal import Decimal
from functools import lru_cache
from typing import Any

from market.types import (
    Fill,
    FillKind,
    Instrument,
    InstrumentKind,
    MarginMode,
    Order,
    OrderStatus,
    OrderType,
    Side,
)
from market.venues.ccfox.catalog import Catalog, id_of
from market.venues.ccfox.parse_market import SIDES
from market.venues.wire.values import (
    as_dict,
    need_text,
    required,
    to_decimal,
    to_int,
    to_positive,
    to_text,
    to_time,
)

MARGIN_MODES = {1: MarginMode.CROSS, 2: MarginMode.ISOLATED}
TYPES = {1: OrderType.LIMIT, 2: OrderType.MARKET, 3: OrderType.MARKET}
STATUSES: dict[int | None, OrderStatus] = {
    0: OrderStatus.PENDING,
    1: OrderStatus.PENDING,
    2: OrderStatus.OPEN,
    3: OrderStatus.PARTIAL,
    4: OrderStatus.FILLED,
    5: OrderStatus.CANCELLED,
    6: OrderStatus.CANCELLED,
    7: OrderStatus.CANCELLING,
    8: OrderStatus.REJECTED,
    11: OrderStatus.OPEN,
    12: OrderStatus.OPEN,
}
TRIGGERS = {2: "last", 3: "index", 4: "mark"}
FILL_KINDS = {1: FillKind.LIQUIDATION, 2: FillKind.DELEVERAGE, 3: FillKind.DELEVERAGE}


@lru_cache(maxsize=256)
def _plain_name(name: str) -> str:
    return name.replace("_", "").lower()


class _Row:
    """Looks fields up by any of their names, in camelCase or snake_case."""

    def __init__(self, payload: object) -> None:
        fields = as_dict(payload)
        self._fields = dict(zip(map(_plain_name, fields), fields.values(), strict=True))

    def __call__(self, *names: str) -> Any:
        for name in names:
            if (value := self._fields.get(name.lower())) is not None:
                return value
        return None


def average_price(
    contract: Instrument | None, quantity: Decimal | None, value: Decimal | None
) -> Decimal | None:
    if not (contract and quantity and value):
        return None
    size = abs(quantity) * contract.contract_size
    return size / abs(value) if contract.kind is InstrumentKind.INVERSE else abs(value) / size


def order(payload: object, catalog: Catalog) -> Order:
    row = _Row(payload)
    symbol = id_of(row("contractId"))
    quantity = required(to_positive(row("orderQty", "quantity")), "an order's quantity")
    filled = to_decimal(row("matchQty", "filledQuantity"))
    left = to_decimal(row("leftQuantity"))
    if filled is None and left:
        filled = quantity - left
    if left is None and filled is not None:
        left = quantity - filled - (to_decimal(row("cancelQty", "canceledQuantity")) or 0)
    status = _status(STATUSES.get(to_int(row("orderStatus"))), quantity, filled, left)
    kind = TYPES.get(to_int(row("orderType")) or 0, OrderType.OTHER)
    trigger = TRIGGERS.get(to_int(row("orderSubType")) or 0)
    value = to_decimal(row("matchAmt", "filledCurrency"))
    average = average_price(catalog.contracts.get(symbol), filled, value)
    note = f"Triggered by the {trigger} price" if trigger else ""
    return Order(
        id=need_text(row("orderId", "uuid"), "an order's id"),
        symbol=symbol,
        side=_side(row("side")),
        type=OrderType.OTHER if trigger else kind,
        status=status,
        quantity=quantity,
        price=None if kind is OrderType.MARKET else to_positive(row("orderPrice", "price")),
        filled=filled,
        average_price=to_positive(row("avgPrice")) or average,
        client_id=to_text(row("clOrderId", "clientOrderId")),
        closing={1: False, 2: True}.get(to_int(row("positionEffect")) or 0),
        margin_mode=MARGIN_MODES.get(to_int(row("marginType")) or 0),
        is_liquidation=bool(to_text(row("fcOrderId"))),
        created_at=to_time(row("orderTime", "placeTimestamp", "timestamp")),
        updated_at=to_time(row("matchTime")),
        note="The venue declared the order void." if status is OrderStatus.REJECTED else note,
    )


def _status(
    stated: OrderStatus | None, quantity: Decimal, filled: Decimal | None, left: Decimal | None
) -> OrderStatus:
    is_off_the_book = left is not None and left <= 0
    if stated and not (stated.is_active and is_off_the_book):
        return stated
    if not is_off_the_book:
        return OrderStatus.PARTIAL if filled else OrderStatus.OPEN
    if filled is None:
        return OrderStatus.ENDED
    return OrderStatus.FILLED if filled >= quantity else OrderStatus.CANCELLED


def pushed_fill(payload: object, catalog: Catalog) -> Fill:
    row = _Row(payload)
    return _fill(row, _side(row("side")), catalog)


def history_fills(payload: object, catalog: Catalog) -> list[Fill]:
    """A row describes both parties, and in a self-trade both are ours."""
    row = _Row(payload)
    buyer = to_int(row("bidUserId"))
    is_self_trade = buyer and buyer == to_int(row("askUserId"))
    sides = list(Side) if is_self_trade else [_side(row("side"))]
    return [_fill(row, side, catalog) for side in sides]


def _fill(row: _Row, side: Side, catalog: Catalog) -> Fill:
    def ours(name: str) -> Any:
        return row(("bid" if side is Side.BUY else "ask") + name, name)

    symbol = id_of(row("contractId"))
    contract = catalog.contracts.get(symbol)
    return Fill(
        id=need_text(row("execId"), "a fill's id"),
        order_id=need_text(ours("orderId"), "a fill's order id"),
        symbol=symbol,
        side=side,
        price=required(to_positive(row("matchPrice")), "a fill's price"),
        quantity=required(to_positive(row("matchQty")), "a fill's quantity"),
        time=required(to_time(row("matchTime")), "a fill's time"),
        fee=to_decimal(ours("fee")),
        fee_currency=contract.settle if contract else "",
        realised_pnl=to_decimal(ours("pnl")),
        kind=FILL_KINDS.get(to_int(ours("matchType")) or 0, FillKind.TRADE),
    )


def _side(value: object) -> Side:
    return required(SIDES.get(to_int(value) or 0), "the side")
