"""The signed HTTP calls for assets and orders."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from aiohttp import web

from market.sandbox.engine import BUY, SELL, Account, Reason, Refused, to_decimal
from market.sandbox.face import Face
from market.sandbox.longport import account_rows as rows
from market.sandbox.longport import gate
from market.sandbox.longport.account_rows import Row
from market.sandbox.longport.catalogue import MICROSECONDS, midnight
from market.sandbox.longport.gate import Denied

HISTORY_ROWS, HISTORY_SECONDS = 1000, 90 * 86_400
REPEAT_MICROSECONDS = 600 * MICROSECONDS
# The venue does not publish its codes for refused orders. These are the sandbox's own.
BAD_REQUEST, ORDER_REFUSED = 400001, 602001
WORDS = {
    Reason.BAD_PRICE: "The price does not fit the spread table",
    Reason.BELOW_LOT: "The quantity is below one board lot",
    Reason.BAD_QUANTITY: "The quantity is not a whole number of board lots above what has filled",
    Reason.HALTED: "This stock is not trading",
    Reason.INSUFFICIENT_FUNDS: "Insufficient buying power",
    Reason.INSUFFICIENT_POSITION: "Insufficient shares to sell",
}


@dataclass(frozen=True)
class Call:
    account: Account
    request: web.Request
    body: bytes

    def json(self) -> dict[str, str]:
        fields = json.loads(self.body)
        if not isinstance(fields, dict) or not all(isinstance(v, str) for v in fields.values()):
            raise ValueError("the body must be an object of strings")
        return fields

    def matching(self, found: Iterable[Row]) -> list[Row]:
        query = self.request.query
        filters = [name for name in ("symbol", "status", "side", "order_id") if name in query]
        return [row for row in found if all(row.get(n) in query.getall(n) for n in filters)]


Endpoint = Callable[[Call], object]


class AccountApi:
    def __init__(self, face: Face, socket_token: Callable[[Account], Row]) -> None:
        self._face = face
        self._engine = face.engine
        self._socket_token = socket_token

    def routes(self) -> list[web.RouteDef]:
        endpoints: dict[str, Endpoint] = {
            "GET /v1/socket/token": lambda call: self._socket_token(call.account),
            "GET /v1/asset/account": lambda call: {"list": [rows.cash(_at_home(call, False))]},
            "GET /v1/asset/stock": _holdings,
            "GET /v1/us/assets/overview": lambda call: rows.us_overview(_at_home(call, True)),
            "GET /v1/trade/order/today": partial(self._orders, today=True),
            "GET /v1/trade/order/history": partial(self._orders, today=False),
            "GET /v1/trade/execution/today": partial(self._fills, today=True),
            "GET /v1/trade/execution/history": partial(self._fills, today=False),
            "POST /v1/trade/order": self._submit,
            "PUT /v1/trade/order": self._replace,
            "DELETE /v1/trade/order": self._withdraw,
        }
        return [
            web.route(name.split()[0], name.split()[1], partial(self._serve, endpoint))
            for name, endpoint in endpoints.items()
        ]

    async def _serve(self, endpoint: Endpoint, request: web.Request) -> web.Response:
        body = await request.read()
        try:
            call = Call(gate.admit(self._face, request, body), request, body)
            return gate.reply(self._face, endpoint(call))
        except Denied as denied:
            return self._face.refusal(denied.code, str(denied))
        except Refused as refused:
            return self._face.refusal(ORDER_REFUSED, WORDS.get(refused.reason, str(refused)))
        except (KeyError, ValueError) as error:
            return self._face.refusal(BAD_REQUEST, f"missing or invalid: {error}")

    def _is_today(self, time: int) -> bool:
        return time / MICROSECONDS >= midnight("HK", self._engine.clock.now()).timestamp()

    def _orders(self, call: Call, *, today: bool) -> Row:
        orders = reversed(call.account.orders.values())
        chosen = (o for o in orders if self._is_today(o.updated) == today)
        found = call.matching(map(rows.listed_order, chosen))
        return {"orders": found} if today else self._page(call, "orders", "submitted_at", found)

    def _fills(self, call: Call, *, today: bool) -> Row:
        chosen = (f for f in reversed(call.account.fills) if self._is_today(f.time) == today)
        found = call.matching(map(rows.fill, chosen))
        return {"trades": found} if today else self._page(call, "trades", "trade_done_at", found)

    def _page(self, call: Call, name: str, time_field: str, found: list[Row]) -> Row:
        end = int(call.request.query.get("end_at", self._engine.clock.now() // MICROSECONDS))
        start = int(call.request.query.get("start_at", end - HISTORY_SECONDS))
        found = [row for row in found if start <= int(row[time_field]) <= end]
        return {name: found[:HISTORY_ROWS], "has_more": len(found) > HISTORY_ROWS}

    def _submit(self, call: Call) -> Row:
        fields, now = call.json(), self._engine.clock.now()
        seen: dict[str, tuple[int, Row]] = call.account.extra.setdefault("request_ids", {})
        while seen and now - seen[oldest := next(iter(seen))][0] > REPEAT_MICROSECONDS:
            del seen[oldest]
        if (request_id := fields.get("client_request_id")) in seen:
            return seen[request_id][1]
        kind = _one_of(fields, "order_type", "LO", "ELO", "MO")
        extra: dict[str, Any] = {
            "order_type": kind,
            "time_in_force": _one_of(fields, "time_in_force", "Day", "GTC"),
        }
        if "outside_rth" in fields:
            extra["outside_rth"] = _one_of(fields, "outside_rth", "RTH_ONLY", "ANY_TIME")
        order = self._engine.place(
            call.account,
            fields["symbol"],
            {"Buy": BUY, "Sell": SELL}[fields["side"]],
            to_decimal(fields["submitted_quantity"], Reason.BAD_QUANTITY),
            None if kind == "MO" else to_decimal(fields["submitted_price"], Reason.BAD_PRICE),
            client_id=fields.get("remark", "")[:255],
            extra=extra,
        )
        if request_id:
            seen[request_id] = now, {"order_id": order.id}
        return {"order_id": order.id}

    def _replace(self, call: Call) -> Row:
        fields = call.json()
        price = to_decimal(fields["price"], Reason.BAD_PRICE) if "price" in fields else None
        quantity = to_decimal(fields["quantity"], Reason.BAD_QUANTITY)
        self._engine.amend(call.account, fields["order_id"], quantity, price)
        return {}

    def _withdraw(self, call: Call) -> Row:
        self._engine.cancel(call.account, call.request.query["order_id"])
        return {}


def _one_of(fields: dict[str, str], name: str, *allowed: str) -> str:
    if fields[name] not in allowed:
        raise ValueError(f"the sandbox takes {' or '.join(allowed)} as {name}")
    return fields[name]


def _at_home(call: Call, american: bool) -> Account:
    if gate.is_american(call.account) != american:
        raise Denied(404000, "not offered in this account's data centre")
    return call.account


def _holdings(call: Call) -> Row:
    account = _at_home(call, False)
    held = call.matching(rows.holding(account, position) for position in account.open_positions())
    return {"list": [{"account_channel": "lb", "stock_info": held}]}
