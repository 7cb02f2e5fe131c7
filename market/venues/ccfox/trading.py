"""Everything that changes an account. Each request is sent once."""

import re
import uuid
from collections.abc import Sequence
from decimal import ROUND_UP, Decimal
from itertools import groupby
from typing import Any

from msgspec import structs

from market.decimals import plain
from market.types import Leg, MarginMode, Order, OrderRequest, OrderType, Position
from market.venues.ccfox.account import Account
from market.venues.ccfox.codes import refusal
from market.venues.ccfox.rest import Rest, filter_query
from market.venues.errors import NotAvailable, OutcomeUnknown, Rejected, Unsupported, VenueError
from market.venues.wire.values import BadMessage, as_list, required, to_int, to_text

BATCH_SIZE = 20
MARGIN_TYPES = {MarginMode.CROSS: 1, MarginMode.ISOLATED: 2}
ORDER_TYPES = {OrderType.LIMIT: 1, OrderType.MARKET: 3}
BATCH_NAMES = {"price": "orderPrice", "quantity": "orderQty", "marginRate": "initRate"}
RATE_STEP = Decimal("1e-12")
UNREPORTED = "The venue's reply does not say what became of this order, so the outcome is unknown."


def contract_id(symbol: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", symbol):
        raise NotAvailable(f"The venue lists no instrument “{symbol}”.")
    return int(symbol)


def margin_rate(leverage: Decimal) -> str:
    """Rounded up, so that the leverage is never more than was asked for."""
    if leverage < 1:
        raise Rejected("Leverage must be at least 1.")
    return plain((1 / leverage).quantize(RATE_STEP, ROUND_UP))


def order_body(request: OrderRequest) -> dict[str, Any]:
    is_limit = request.type is OrderType.LIMIT
    if request.type not in ORDER_TYPES or (request.post_only and not is_limit):
        raise Unsupported("The venue takes limit and market orders; post-only needs a limit.")
    body = {
        "contractId": contract_id(request.symbol),
        "side": request.side.sign,
        "orderType": ORDER_TYPES[request.type],
        "quantity": plain(request.quantity),
        "positionEffect": 2 if request.closing else 1,
        "marginType": MARGIN_TYPES[request.margin_mode or MarginMode.CROSS],
        "marginRate": "0",
        "clientOrderId": request.client_id or uuid.uuid4().hex,
    }
    if is_limit:
        if request.price is None:
            raise Rejected("A limit order needs a price.")
        body["price"] = plain(request.price)
    if request.margin_mode is MarginMode.ISOLATED:
        if request.leverage is None:
            raise Rejected("An isolated order needs a leverage.")
        body["marginRate"] = margin_rate(request.leverage)
    if request.post_only:
        body["orderSubType"] = 1
    return body


def placed_ids(content: object, client_ids: Sequence[str]) -> list[str | VenueError]:
    """Each order's result in a batch reply. An older venue's reply lists none of them."""
    if not isinstance(content, dict) or not content.keys() & {"succ", "reject"}:
        return [""] * len(client_ids)
    results: dict[str, str | VenueError] = {}
    try:
        for client_id, code, _ in _entries(content, "reject"):
            results[client_id] = _refusal(code)
        results |= {client_id: order_id for client_id, order_id, _ in _entries(content, "succ")}
    except BadMessage:
        results = {}
    return [results.get(client_id, OutcomeUnknown(UNREPORTED)) for client_id in client_ids]


def cancel_results(content: object, orders: Sequence[Order]) -> list[VenueError | None]:
    if not isinstance(content, dict):
        return [None] * len(orders)
    try:
        taken = {order_id for _, order_id, _ in _entries(content, "succ")}
        refused = {
            order_id or client_id: _refusal(code)
            for client_id, code, order_id in _entries(content, "reject")
        }
    except BadMessage:
        return [OutcomeUnknown(UNREPORTED) for _ in orders]
    # A refusal that names none of the orders could be about any that was not listed as taken.
    names = {name for order in orders for name in (order.id, order.client_id) if name}
    unlisted = None if refused.keys() <= names else OutcomeUnknown(UNREPORTED)
    return [
        None if o.id in taken else refused.get(o.id, refused.get(o.client_id or o.id, unlisted))
        for o in orders
    ]


def _entries(content: dict[str, Any], name: str) -> list[list[str]]:
    rows = as_list(content.get(name) or [])
    return [[to_text(value) for value in [*as_list(row), "", "", ""][:3]] for row in rows]


def _refusal(code: str) -> VenueError:
    return refusal(required(to_int(code), "a code"))


class Trading:
    def __init__(self, rest: Rest, account: Account) -> None:
        self._rest = rest
        self._account = account

    async def place(self, request: OrderRequest) -> str:
        content = await self._rest.write("POST", "/order", await self._body(request))
        order_id = content.get("orderId") if isinstance(content, dict) else content
        return str(order_id) if re.fullmatch(r"[0-9]{2,}", str(order_id)) else ""

    async def place_many(self, requests: Sequence[OrderRequest]) -> list[str | VenueError]:
        results: list[str | VenueError] = []
        # The batch endpoint does not document post-only and might ignore it.
        for is_post_only, run in groupby(requests, lambda request: request.post_only):
            if not is_post_only:
                results += await self._place_batch(list(run))
                continue
            for request in run:
                try:
                    results.append(await self.place(request))
                except VenueError as error:
                    results.append(error)
        return results

    async def _place_batch(self, requests: list[OrderRequest]) -> list[str | VenueError]:
        results: dict[int, str | VenueError] = {}
        bodies = {}
        for index, request in enumerate(requests):
            try:
                body = await self._body(request)
                bodies[index] = {BATCH_NAMES.get(name, name): v for name, v in body.items()}
            except VenueError as error:
                results[index] = error
        if bodies:
            try:
                content = await self._rest.write("POST", "/orders", {"orders": [*bodies.values()]})
                placed = placed_ids(content, [body["clientOrderId"] for body in bodies.values()])
            except VenueError as error:
                placed = [error] * len(bodies)
            results |= zip(bodies, placed, strict=True)
        return [results[index] for index in range(len(requests))]

    async def _body(self, request: OrderRequest) -> dict[str, Any]:
        """The venue refuses a closing order whose margin settings are not the position's."""
        is_open_ended = request.margin_mode is not MarginMode.CROSS and request.leverage is None
        if request.closing and (request.margin_mode is None or is_open_ended):
            for held in await self._account.positions():
                if held.symbol == request.symbol and held.quantity * request.side.sign < 0:
                    mode = request.margin_mode or held.margin_mode
                    request = structs.replace(request, margin_mode=mode, leverage=held.leverage)
        return order_body(request)

    async def cancel(self, order: Order) -> None:
        await self._rest.write("DELETE", "/order", query=filter_query(**_cancel_body(order)))

    async def cancel_many(self, orders: Sequence[Order]) -> list[VenueError | None]:
        if not orders:
            return []
        try:
            body = {"cancels": [_cancel_body(order) for order in orders]}
            return cancel_results(await self._rest.write("DELETE", "/orders", body), orders)
        except VenueError as error:
            return [error] * len(orders)

    async def cancel_all(self) -> None:
        await self._rest.write("DELETE", "/order/all")

    async def set_margin(
        self, position: Position, mode: MarginMode | None, leverage: Decimal | None
    ) -> None:
        mode = mode or position.margin_mode
        if mode is None:
            raise Rejected("Choose a margin mode too: the venue sets it with the leverage.")
        body: dict[str, object] = {
            "contractId": str(contract_id(position.symbol)),
            "marginType": str(MARGIN_TYPES[mode]),
        }
        if leverage is not None:
            body["initMarginRate"] = margin_rate(leverage)
        await self._rest.write("POST", "/position/isolate", body | _leg(position))

    async def adjust_margin(self, position: Position, amount: Decimal) -> None:
        body = {"contractId": contract_id(position.symbol), "margin": plain(amount)}
        await self._rest.write("POST", "/position/transferMargin", body | _leg(position))


def _cancel_body(order: Order) -> dict[str, object]:
    return {"contractId": contract_id(order.symbol), "originalOrderId": order.id}


def _leg(position: Position) -> dict[str, object]:
    return {} if position.leg is Leg.NET else {"posiSide": 1 if position.leg is Leg.LONG else -1}
