"""Signed REST: balances, positions, orders and margin settings."""

import hashlib
import hmac
import secrets
from collections.abc import Callable, Iterable
from decimal import Decimal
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
    Position,
    Reason,
    Refused,
    plain,
    to_decimal,
)
from market.sandbox.xt_current import rows
from market.sandbox.xt_current.protocol import (
    Arguments,
    Failure,
    count,
    find_market,
    futures_route,
)

KEY_HEADER = "xt-validate-appkey"
LARGEST_SKEW_MS = 60_000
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
        reads = {
            "user/v1/user/listen-key": self._listen_key,
            "user/v1/balance/list": self._balances,
            "user/v1/position/list": lambda asked: [*map(rows.position, self._positions(asked))],
            "user/v1/position/break-list": self._liquidation_prices,
            "trade/v1/order/detail": self._order,
            "trade/v1/order/list": self._orders,
            "trade/v1/order/trade-list": self._fills,
        }
        writes = {
            "trade/v1/order/create": self._create,
            "trade/v1/order/cancel": self._cancel,
            "trade/v1/order/cancel-all": self._cancel_all,
            "user/v1/position/adjust-leverage": self._set_leverage,
            "user/v1/position/change-type": self._set_margin_type,
            "user/v1/position/margin": self._move_margin,
        }
        return [
            self._signed(method, path, action)
            for method, actions in (("GET", reads), ("POST", writes))
            for path, action in actions.items()
        ]

    def _signed(self, method: str, path: str, action: Callable[[Asked], object]) -> web.RouteDef:
        async def answer(request: web.Request, kind: Kind) -> object:
            payload = await request.text() if method == "POST" else request.rel_url.raw_query_string
            account = self._signer(request, f"/future/{path}", payload)
            arguments = dict(await request.json() if method == "POST" else request.query)
            return action(Asked(account, kind, arguments))

        return futures_route(method, path, answer)

    def _signer(self, request: web.Request, path: str, payload: str) -> Account:
        key, stamp = (
            request.headers.get(KEY_HEADER),
            request.headers.get("xt-validate-timestamp", ""),
        )
        account = self._engine.account_with_key(key)
        if account is None:
            raise Failure("AUTH_101", "unknown API key")
        signed = [f"{KEY_HEADER}={key}&xt-validate-timestamp={stamp}", path, payload]
        secret = account.credentials["secret"].encode()
        expected = hmac.new(secret, "#".join(filter(None, signed)).encode(), hashlib.sha256)
        if request.headers.get("xt-validate-signature") != expected.hexdigest():
            raise Failure("AUTH_103", "wrong signature")
        if abs(int(stamp) - self._engine.clock.now() // 1000) > LARGEST_SKEW_MS:
            raise Failure("AUTH_105", "outdated request")
        return account

    def _listen_key(self, asked: Asked) -> object:
        return asked.account.extra.setdefault("listen_key", secrets.token_hex(16).upper())

    def _balances(self, asked: Asked) -> object:
        is_linear = asked.kind is Kind.LINEAR
        coins = [coin for coin in asked.account.wallets if (coin == "USDT") == is_linear]
        return [rows.balance(asked.account, coin) for coin in coins]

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
        side, lifetime = SIDES[given["orderSide"]], given.get("timeInForce", "GTC")
        is_limit = {"LIMIT": True, "MARKET": False}[given["orderType"]]
        price = to_decimal(given["price"], Reason.BAD_PRICE) if is_limit else None
        quantity = to_decimal(given["origQty"], Reason.BAD_QUANTITY)
        if lifetime == "FOK":
            opposite = self._engine.market(instrument.symbol).side(-side)
            if (
                sum(size for at, size in opposite.levels() if opposite.reaches(at, price))
                < quantity
            ):
                raise Refused(Reason.EMPTY_BOOK)
        return self._engine.place(
            asked.account,
            instrument.symbol,
            side,
            quantity,
            price,
            client_id=str(given.get("clientOrderId") or ""),
            # The leg alone decides: a sell on the short leg opens, whatever else is sent.
            reduce_only=LEGS[given["positionSide"]] != side,
            post_only=lifetime == "GTX",
            immediate=lifetime in ("IOC", "FOK"),
        ).id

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


def _page(
    query: Arguments, records: Iterable[T], time: Callable[[T], int], row: Callable[[T], Any]
) -> object:
    page, size = count(query, "page", 1, 10_000), count(query, "size", 10, LARGEST_PAGE)
    start = int(query.get("startTime", 0)) * 1000
    found = sorted((each for each in records if time(each) >= start), key=time, reverse=True)
    items = [row(each) for each in found[(page - 1) * size : page * size]]
    return {"page": page, "ps": size, "total": len(found), "items": items}
