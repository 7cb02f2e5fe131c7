"""The signed REST endpoints."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import islice
from typing import TypeVar

from aiohttp import web

from market.sandbox.ccfox import account_rows as rows
from market.sandbox.ccfox import protocol
from market.sandbox.ccfox.protocol import Rejected, Row, market_of, success, whole
from market.sandbox.engine import Account, Leg, Order, Position, Reason, Refused, to_decimal
from market.sandbox.face import Face

Endpoint = Callable[[Account, Row], Row]
Record = TypeVar("Record")

RECENT_ORDERS = 50
# (requests, seconds), for each key.
TRADING_LIMIT, OTHER_LIMIT = (60, 1), (120, 60)
_TRADING_PATHS = ("order", "position/", "queryForceLower")
_BATCH_NAMES = {"price": "orderPrice", "quantity": "orderQty", "marginRate": "initRate"}


def _number(value: object, code: int, message: str) -> Decimal:
    try:
        return to_decimal(value)
    except Refused:
        raise Rejected(code, message) from None


def _is_isolated(fields: Row) -> bool:
    if (margin_type := whole(fields.get("marginType"))) not in (1, 2):
        raise Rejected(protocol.GENERAL_FAILURE, "invalid marginType")
    return margin_type == 2


def _items(fields: Row, name: str) -> list[Row]:
    items = fields.get(name)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise Rejected(protocol.GENERAL_FAILURE, f"{name} must be a list of objects")
    return items


class PrivateApi:
    def __init__(self, face: Face) -> None:
        self._options = face.options
        self._engine = face.engine
        self._calls: defaultdict[tuple[int, bool], deque[float]] = defaultdict(deque)

    @property
    def _manual(self) -> bool:
        return bool(self._options["manual"])

    def routes(self) -> list[web.RouteDef]:
        endpoints: list[tuple[str, str, Endpoint]] = [
            ("POST", "order", self._place),
            ("POST", "orders", self._place_batch),
            ("DELETE", "order", self._cancel),
            ("DELETE", "orders", self._cancel_batch),
            ("DELETE", "order/all", self._cancel_all),
            ("GET", "order", self._order),
            ("GET", "queryActiveOrder", self._active_orders),
            ("GET", "queryLastestHistoryOrders", self._recent_orders),
            ("GET", "queryHisOrder", self._archived_orders),
            ("GET", "queryHisMatch", self._archived_fills),
            ("POST", "position/isolate", self._isolate),
            ("POST", "position/transferMargin", self._transfer_margin),
            ("POST", "position/adjustModel", self._adjust_model),
            ("GET", "queryForceLower", lambda a, _: success(rows.ranks(self._engine, a))),
            ("GET", "user", self._user),
            ("GET", "margin", self._balances),
            ("GET", "position", self._positions),
        ]
        return [self._route(*endpoint) for endpoint in endpoints]

    def _route(self, method: str, path: str, endpoint: Endpoint) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            body, header = await request.read(), request.headers.get
            try:
                account = protocol.authenticate(
                    self._engine,
                    header("apiKey"),
                    header("apiExpires"),
                    header("signature"),
                    request.method + request.raw_path,
                    body,
                )
                self._count_call(account, path.startswith(_TRADING_PATHS))
                filtered = protocol.read_object(request.query.get("filter", ""))
                fields = {**request.query, **filtered, **protocol.read_object(body)}
                return protocol.reply(endpoint(account, fields))
            except (Rejected, Refused) as error:
                return protocol.error_reply(error)

        return web.route(method, f"/api/v1/future/{path}", handle)

    def _count_call(self, account: Account, trading: bool) -> None:
        if not self._options["rate_limits"]:
            return
        most, seconds = TRADING_LIMIT if trading else OTHER_LIMIT
        calls, now = self._calls[account.id, trading], time.monotonic()
        while calls and calls[0] <= now - seconds:
            calls.popleft()
        if len(calls) >= most:
            raise Rejected(429, "too many requests", 429)
        calls.append(now)

    def _submit(self, account: Account, fields: Row) -> Order:
        if "contractId" in fields:
            symbol = market_of(self._engine, fields["contractId"]).symbol
        else:
            symbol = str(fields.get("symbol"))
        order_type, effect = whole(fields.get("orderType")), whole(fields.get("positionEffect"))
        sub_type = whole(fields.get("orderSubType")) or 0
        if order_type not in (1, 3):
            raise Rejected(protocol.BAD_TYPE, "invalid orderType")
        if sub_type not in (0, 1):
            raise Rejected(protocol.BAD_TRIGGER, "the sandbox has no trigger orders")
        if effect not in (1, 2):
            raise Rejected(protocol.GENERAL_FAILURE, "invalid positionEffect")
        price = None
        if order_type == 1:
            price = _number(fields.get("price"), protocol.BAD_PRICE_FORMAT, "invaid price")
        quantity = _number(fields.get("quantity"), protocol.BAD_QUANTITY_FORMAT, "invalid quantity")
        isolated = _is_isolated(fields)
        rate = to_decimal(fields.get("marginRate"), Reason.BAD_LEVERAGE)
        return self._engine.place(
            account,
            symbol,
            whole(fields.get("side")) or 0,
            quantity,
            price,
            client_id=str(fields.get("clientOrderId") or "")[:64],
            reduce_only=effect == 2,
            post_only=sub_type == 1,
            isolated=isolated,
            margin_rate=rate if isolated or rate else None,
        )

    def _place(self, account: Account, fields: Row) -> Row:
        order = self._submit(account, fields)
        return {"code": 0, "msg": "success"} if self._manual else success(order.id)

    def _place_batch(self, account: Account, fields: Row) -> Row:
        placed, rejected = [], []
        for item in _items(fields, "orders"):
            item.setdefault("initRate", "0")
            renamed = {single: item.get(batch) for single, batch in _BATCH_NAMES.items()}
            try:
                order = self._submit(account, item | renamed)
                placed.append([rows.client_id(order), order.id])
            except (Rejected, Refused) as error:
                rejected.append([item.get("clientOrderId", ""), protocol.code_of(error)])
        return success(None if self._manual else {"succ": placed, "reject": rejected})

    def _withdraw(self, account: Account, fields: Row) -> Order:
        instrument = market_of(self._engine, fields.get("contractId")).instrument
        order = self._engine.resting(account, str(fields.get("originalOrderId")))
        if order.instrument is not instrument:
            raise Refused(Reason.UNKNOWN_ORDER)
        return self._engine.cancel(account, order.id)

    def _cancel(self, account: Account, fields: Row) -> Row:
        self._withdraw(account, fields)
        return success()

    def _cancel_batch(self, account: Account, fields: Row) -> Row:
        cancelled, rejected = [], []
        for item in _items(fields, "cancels"):
            try:
                order = self._withdraw(account, item)
                cancelled.append([rows.client_id(order), order.id])
            except Refused as error:
                rejected.append(["", protocol.code_of(error), item.get("originalOrderId")])
        return {"code": 0} if self._manual else success({"succ": cancelled, "reject": rejected})

    def _cancel_all(self, account: Account, fields: Row) -> Row:
        self._engine.cancel_all(account)
        return success("")

    def _order(self, account: Account, fields: Row) -> Row:
        if (order := account.orders.get(str(fields.get("orderId")))) is None:
            raise Refused(Reason.UNKNOWN_ORDER)
        return success(rows.rest_order(account, order, self._manual))

    def _wanted(self, fields: Row) -> Callable[[Order], bool]:
        if "contractId" not in fields:
            return lambda order: True
        instrument = market_of(self._engine, fields["contractId"]).instrument
        return lambda order: order.instrument is instrument

    def _active_orders(self, account: Account, fields: Row) -> Row:
        if self._options["active_orders_need_contract"] and "contractId" not in fields:
            raise Rejected(protocol.GENERAL_FAILURE, "contractId is required")
        orders = filter(self._wanted(fields), reversed(account.open_orders.values()))
        return success([rows.rest_order(account, o, self._manual) for o in orders]) | {"type": ""}

    def _recent_orders(self, account: Account, fields: Row) -> Row:
        orders = islice(reversed(account.finished), RECENT_ORDERS)
        found = [rows.rest_order(account, order, self._manual) for order in orders]
        if self._manual:
            found = [row | {"clOrderId": None} for row in found]
        return success(found) | {"type": ""}

    @staticmethod
    def _page(newest_first: Iterable[Record], fields: Row) -> Iterable[Record]:
        return islice(newest_first, min(1000, max(1, whole(fields.get("pageSize")) or 100)))

    def _archived_orders(self, account: Account, fields: Row) -> Row:
        orders = self._page(filter(self._wanted(fields), reversed(account.finished)), fields)
        return success([rows.archived_order(account, order) for order in orders])

    def _archived_fills(self, account: Account, fields: Row) -> Row:
        wanted = self._wanted(fields)
        fills = self._page((f for f in reversed(account.fills) if wanted(f.order)), fields)
        return success([rows.archived_fill(account, fill) for fill in fills])

    def _position(self, account: Account, fields: Row) -> Position:
        instrument = market_of(self._engine, fields.get("contractId")).instrument
        leg = whole(fields.get("posiSide")) or 0
        if leg not in ((1, -1) if account.hedged else (0,)):
            raise Rejected(protocol.GENERAL_FAILURE, "invalid posiSide")
        return account.position(instrument, Leg(leg))

    def _isolate(self, account: Account, fields: Row) -> Row:
        isolated, rate = _is_isolated(fields), None
        if fields.get("initMarginRate") is not None:
            rate = to_decimal(fields["initMarginRate"], Reason.BAD_LEVERAGE)
        position = self._position(account, fields)
        rate = rate if isolated or rate else None
        self._engine.set_margin(account, position, isolated=isolated, margin_rate=rate)
        return {"cod": 0, "msg": "success"} if self._manual else success()

    def _transfer_margin(self, account: Account, fields: Row) -> Row:
        amount = to_decimal(fields.get("margin"))
        self._engine.transfer_margin(account, self._position(account, fields), amount)
        return success({})

    def _adjust_model(self, account: Account, fields: Row) -> Row:
        if (mode := whole(fields.get("type"))) not in (0, 1):
            raise Rejected(protocol.GENERAL_FAILURE, "invalid type")
        self._engine.set_hedged(account, mode == 1)
        return success({})

    def _user(self, account: Account, fields: Row) -> Row:
        user = rows.user(account)
        return {"message_type": 0, "data": user} if self._manual else success(user)

    def _balances(self, account: Account, fields: Row) -> Row:
        return success([rows.balance(balance, self._manual) for balance in account.balances()])

    def _positions(self, account: Account, fields: Row) -> Row:
        found = rows.positions(account, self._manual)
        if not self._manual:
            return success(found)
        for row in found:
            row["initMargiRate"] = row.pop("initMarginRate")
            del row["extraMargin"]
        return success(found) | {"msg": 0}
