"""Signed REST: balances, positions, orders and margin settings."""

import secrets
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple, TypeVar

from aiohttp import web

from market.sandbox.engine import (
    BUY,
    SELL,
    Account,
    Engine,
    Instrument,
    Kind,
    Leg,
    Market,
    Order,
    Position,
    Reason,
    Refused,
    plain,
    to_decimal,
)
from market.sandbox.xt_current import rows, stops
from market.sandbox.xt_current.protocol import (
    SPOT_USDT,
    Arguments,
    count,
    find_market,
    futures_route,
    signer,
)

LARGEST_PAGE = 100
SIDES = {"BUY": BUY, "SELL": SELL}
LEGS = {"LONG": Leg.LONG, "SHORT": Leg.SHORT}

T = TypeVar("T")


class Asked(NamedTuple):
    account: Account
    kind: Kind
    arguments: Arguments


class PrivateApi:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def routes(self) -> list[web.RouteDef]:
        reads: dict[str, Callable[[Asked], object]] = {
            "user/v1/user/listen-key": self._listen_key,
            "user/v1/balance/list": self._balances,
            "user/v1/position/list": lambda asked: [*map(rows.position, self._positions(asked))],
            "user/v1/position/break-list": self._liquidation_prices,
            "trade/v1/position/leverage/list": self._leverages,
            "trade/v1/order/detail": self._order,
            "trade/v1/order/list": self._orders,
            "trade/v1/order/trade-list": self._fills,
        }
        writes: dict[str, Callable[[Asked], object]] = {
            "trade/v1/order/create": self._create,
            "trade/v1/order/cancel": self._cancel,
            "trade/v1/order/cancel-all": self._cancel_all,
            "user/v1/position/adjust-leverage": self._set_leverage,
            "user/v1/position/change-type": self._set_margin_type,
            "user/v1/position/margin": self._move_margin,
        }
        for kind, (_, cancel) in stops.KINDS.items():
            reads[f"trade/v1/entrust/{kind}-list"] = partial(self._stops, kind)
            reads[f"trade/v1/entrust/{kind}-detail"] = partial(self._stop, kind)
            writes[f"trade/v1/entrust/{cancel}"] = partial(self._cancel_stop, kind)
        return [
            self._signed(method, path, action)
            for method, actions in (("GET", reads), ("POST", writes))
            for path, action in actions.items()
        ]

    def _signed(self, method: str, path: str, action: Callable[[Asked], object]) -> web.RouteDef:
        async def answer(request: web.Request, kind: Kind) -> object:
            payload = await request.text() if method == "POST" else request.rel_url.raw_query_string
            parts = (f"/future/{path}", payload)
            account = signer(self._engine, request, ("appkey", "timestamp"), parts)
            arguments = dict(await request.json() if method == "POST" else request.query)
            return action(Asked(account, kind, arguments))

        return futures_route(method, path, answer)

    def _listen_key(self, asked: Asked) -> object:
        return asked.account.extra.setdefault("listen_key", secrets.token_hex(16).upper())

    def _balances(self, asked: Asked) -> object:
        is_linear = asked.kind is Kind.LINEAR
        coins = [coin for coin in asked.account.wallets if (coin == "USDT") == is_linear]
        return [rows.balance(asked.account, coin) for coin in coins if coin != SPOT_USDT]

    def _covers(self, asked: Asked, instrument: Instrument) -> bool:
        if "symbol" in asked.arguments:
            return instrument is self._instrument(asked)
        return instrument.kind is asked.kind

    def _instrument(self, asked: Asked) -> Instrument:
        return find_market(self._engine, asked.arguments["symbol"], asked.kind).instrument

    def _positions(self, asked: Asked) -> list[Position]:
        """Legs that have been closed stay in the list, with a size of zero."""
        return [p for p in asked.account.positions.values() if self._covers(asked, p.instrument)]

    def _liquidation_prices(self, asked: Asked) -> object:
        return [
            {
                "symbol": rows.position(held)["symbol"],
                "positionSide": held.leg.name,
                "breakPrice": plain(self._engine.liquidation_price(asked.account, held)),
                "calMarkPrice": plain(self._engine.market(held.instrument.symbol).mark),
            }
            for held in self._positions(asked)
            if held.quantity
        ]

    def _order(self, asked: Asked) -> object:
        order = asked.account.orders.get(asked.arguments["orderId"])
        return rows.order(order) if order and self._covers(asked, order.instrument) else None

    def _orders(self, asked: Asked) -> object:
        wanted = asked.arguments.get("state", "NEW")
        found = (
            order
            for order in asked.account.orders.values()
            if wanted in (rows.state(order), "UNFINISHED" if order.is_open else "HISTORY")
            and self._covers(asked, order.instrument)
        )
        return _page(asked.arguments, found, lambda order: order.created, rows.order)

    def _fills(self, asked: Asked) -> object:
        found = (f for f in asked.account.fills if self._covers(asked, f.order.instrument))
        return _page(asked.arguments, found, lambda fill: fill.time, rows.fill)

    def _create(self, asked: Asked) -> object:
        given, instrument = asked.arguments, self._instrument(asked)
        side = SIDES[given["orderSide"]]
        is_limit = {"LIMIT": True, "MARKET": False}[given["orderType"]]
        price = to_decimal(given["price"], Reason.BAD_PRICE) if is_limit else None
        terms = (side, to_decimal(given["origQty"], Reason.BAD_QUANTITY), price)
        # The leg alone decides: a sell on the short leg opens, whatever else is sent.
        closes = LEGS[given["positionSide"]] != side
        market = self._engine.market(instrument.symbol)
        return place(self._engine, asked.account, market, *terms, given, closes=closes).id

    def _cancel(self, asked: Asked) -> object:
        order = self._engine.resting(asked.account, str(asked.arguments["orderId"]))
        if not self._covers(asked, order.instrument):
            raise Refused(Reason.UNKNOWN_ORDER)
        return self._engine.cancel(asked.account, order.id).id

    def _cancel_all(self, asked: Asked) -> object:
        for market in self._engine.markets.values():
            if self._covers(asked, market.instrument):
                self._engine.cancel_all(asked.account, market.symbol)
        return True

    def _stops_in_reach(self, kind: str, asked: Asked) -> dict[str, rows.Row]:
        return {
            stop_id: stop.row
            for stop_id, stop in stops.stops_of(asked.account).items()
            if stop.kind == kind and self._covers(asked, stop.instrument)
        }

    def _stops(self, kind: str, asked: Asked) -> object:
        wanted = asked.arguments.get("state", "NOT_TRIGGERED")
        found = (r for r in self._stops_in_reach(kind, asked).values() if r["state"] == wanted)
        return _page(asked.arguments, found, lambda row: row["createdTime"] * 1000, dict)

    def _stop(self, kind: str, asked: Asked) -> rows.Row | None:
        return self._stops_in_reach(kind, asked).get(str(asked.arguments[stops.KINDS[kind][0]]))

    def _cancel_stop(self, kind: str, asked: Asked) -> object:
        row = self._stop(kind, asked)
        if row is None or row["state"] != "NOT_TRIGGERED":
            raise Refused(Reason.UNKNOWN_ORDER)
        row["state"] = "USER_REVOCATION"
        return True

    def _leverages(self, asked: Asked) -> object:
        legs = (asked.account.position(self._instrument(asked), leg) for leg in LEGS.values())
        names = ("symbol", "positionType", "positionSide", "leverage")
        return {"items": [{name: row[name] for name in names} for row in map(rows.position, legs)]}

    def _leg(self, asked: Asked) -> Position:
        leg = LEGS[asked.arguments["positionSide"]]
        return asked.account.position(self._instrument(asked), leg)

    def _set_leverage(self, asked: Asked) -> None:
        rate = Decimal(1) / count(asked.arguments, "leverage", 0, 125)
        self._engine.set_margin(asked.account, self._leg(asked), margin_rate=rate)

    def _set_margin_type(self, asked: Asked) -> None:
        isolated = {"ISOLATED": True, "CROSSED": False}[asked.arguments["positionType"]]
        self._engine.set_margin(asked.account, self._leg(asked), isolated=isolated)

    def _move_margin(self, asked: Asked) -> None:
        sign = {"ADD": 1, "SUB": -1}[asked.arguments["type"]]
        amount = sign * to_decimal(asked.arguments["margin"])
        self._engine.transfer_margin(asked.account, self._leg(asked), amount)


def place(
    engine: Engine,
    account: Account,
    market: Market,
    side: int,
    quantity: Decimal,
    price: Decimal | None,
    given: Arguments,
    *,
    closes: bool = False,
) -> Order:
    lifetime, opposite = given.get("timeInForce", "GTC"), market.side(-side)
    in_reach = (size for at, size in opposite.levels() if opposite.reaches(at, price))
    if lifetime == "FOK" and sum(in_reach) < quantity:
        raise Refused(Reason.EMPTY_BOOK)
    return engine.place(
        account,
        market.symbol,
        side,
        quantity,
        price,
        client_id=str(given.get("clientOrderId") or ""),
        reduce_only=closes,
        post_only=lifetime == "GTX",
        immediate=lifetime in ("IOC", "FOK"),
    )


def _page(
    query: Arguments, records: Iterable[T], time: Callable[[T], int], row: Callable[[T], Any]
) -> object:
    page, size = count(query, "page", 1, 10_000), count(query, "size", 10, LARGEST_PAGE)
    start = int(query.get("startTime", 0)) * 1000
    found = sorted((each for each in records if time(each) >= start), key=time, reverse=True)
    items = [row(each) for each in found[(page - 1) * size : page * size]]
    return {"page": page, "ps": size, "total": len(found), "items": items}
