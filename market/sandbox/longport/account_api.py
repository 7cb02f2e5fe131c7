"""The signed HTTP calls for assets and orders."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from aiohttp import web

from market.sandbox.engine import Account, Reason, Refused
from market.sandbox.face import Face
from market.sandbox.longport import account_rows as rows
from market.sandbox.longport import gate, money_rows, order_api
from market.sandbox.longport.account_rows import Row
from market.sandbox.longport.catalogue import MICROSECONDS, midnight
from market.sandbox.longport.gate import BAD_REQUEST, ORDER_REFUSED, Denied

HISTORY_ROWS, HISTORY_SECONDS = 1000, 90 * 86_400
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
            "GET /v1/asset/cashflow": _cash_flow,
            "GET /v1/asset/exchange_rates": _rates,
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
        unfired = [stop for stop in call.account.stops.values() if stop.child is None]
        orders: list[rows.Listed] = [*call.account.orders.values(), *unfired]
        orders.sort(key=lambda order: order.created)
        chosen = (o for o in reversed(orders) if self._is_today(o.updated) == today)
        found = call.matching(map(rows.listed_order, chosen))
        return {"orders": found} if today else self._page(call, "orders", "submitted_at", found)

    def _fills(self, call: Call, *, today: bool) -> Row:
        chosen = (f for f in reversed(call.account.fills) if self._is_today(f.time) == today)
        found = call.matching(map(rows.fill, chosen))
        if gate.is_american(call.account) and not today:
            found = [{name: row[name] for name in row.keys() - {"side"}} for row in found]
        return {"trades": found} if today else self._page(call, "trades", "trade_done_at", found)

    def _page(self, call: Call, name: str, time_field: str, found: list[Row]) -> Row:
        query, now = call.request.query, self._engine.clock.now() // MICROSECONDS
        usual_end = int(query["start_at"]) + HISTORY_SECONDS if "start_at" in query else now
        end = int(query.get("end_at", usual_end))
        start = int(query.get("start_at", end - HISTORY_SECONDS))
        found = [row for row in found if start <= int(row[time_field]) <= end]
        return {name: found[:HISTORY_ROWS], "has_more": len(found) > HISTORY_ROWS}

    def _submit(self, call: Call) -> Row:
        return {"order_id": order_api.submit(self._engine, call.account, call.json())}

    def _replace(self, call: Call) -> Row:
        order_api.replace(self._engine, call.account, call.json())
        return {}

    def _withdraw(self, call: Call) -> Row:
        order_api.withdraw(self._engine, call.account, call.request.query["order_id"])
        return {}


def _at_home(call: Call, american: bool) -> Account:
    if gate.is_american(call.account) != american:
        raise Denied(404000, "not offered in this account's data centre")
    return call.account


def _holdings(call: Call) -> Row:
    account = _at_home(call, False)
    held = call.matching(rows.holding(account, position) for position in account.open_positions())
    channel = "lb" if account.extra.get("is_real") else "lb_papertrading"
    return {"list": [{"account_channel": channel, "stock_info": held}]}


def _cash_flow(call: Call) -> Row:
    query = call.request.query
    start, end = int(query["start_time"]), int(query["end_time"])
    page, size = int(query.get("page", 1)), int(query.get("size", 50))
    if page < 1 or not 1 <= size <= 10_000:
        raise ValueError("page counts from 1, and size runs from 1 to 10000")
    ledger = reversed(_at_home(call, False).ledger)
    chosen = [entry for entry in ledger if start <= entry.time // MICROSECONDS <= end]
    return {"list": [money_rows.flow(entry) for entry in chosen[(page - 1) * size : page * size]]}


def _rates(call: Call) -> Row:
    _at_home(call, False)
    return {"exchanges": money_rows.exchange_rates()}
