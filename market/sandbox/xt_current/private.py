"""Signed REST: balances, positions, orders and margin settings."""

import secrets
from collections.abc import Callable
from decimal import Decimal

from aiohttp import web

from market.sandbox.engine import (
    Account,
    Engine,
    Kind,
    Market,
    Order,
    Position,
    Reason,
    Refused,
    plain,
    to_decimal,
)
from market.sandbox.xt_current import paging, rows
from market.sandbox.xt_current.protocol import (
    SPOT_USDT,
    Arguments,
    Failure,
    count,
)
from market.sandbox.xt_current.signed import LEGS, SIDES, Asked, signed_routes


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
            "trade/v1/order/list-history": self._past_orders,
            "trade/v1/order/trade-list": self._fills,
        }
        writes: dict[str, Callable[[Asked], object]] = {
            "trade/v1/order/create": self._create,
            "trade/v1/order/update": self._amend,
            "trade/v1/order/cancel": self._cancel,
            "trade/v1/order/cancel-all": self._cancel_all,
            "user/v1/position/adjust-leverage": self._set_leverage,
            "user/v1/position/change-type": self._set_margin_type,
            "user/v1/position/margin": self._move_margin,
        }
        return signed_routes(self._engine, reads, writes)

    def _listen_key(self, asked: Asked) -> object:
        return asked.account.extra.setdefault("listen_key", secrets.token_hex(16).upper())

    def _balances(self, asked: Asked) -> object:
        is_linear = asked.kind is Kind.LINEAR
        coins = [coin for coin in asked.account.wallets if (coin == "USDT") == is_linear]
        return [rows.balance(asked.account, coin) for coin in coins if coin != SPOT_USDT]

    def _positions(self, asked: Asked) -> list[Position]:
        """Legs that have been closed stay in the list, with a size of zero."""
        return [p for p in asked.account.positions.values() if asked.covers(p.instrument)]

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
        return rows.order(order) if order and asked.covers(order.instrument) else None

    def _orders(self, asked: Asked) -> object:
        wanted = asked.arguments.get("state", "NEW")
        found = (
            order
            for order in asked.account.orders.values()
            if wanted in (rows.state(order), "UNFINISHED" if order.is_open else "HISTORY")
            and asked.covers(order.instrument)
        )
        return paging.numbered(asked.arguments, found, lambda order: order.created, rows.order)

    def _past_orders(self, asked: Asked) -> object:
        found = (order for order in asked.account.finished if asked.covers(order.instrument))
        return paging.after_id(
            asked.arguments, found, lambda o: o.created, lambda o: o.id, rows.order
        )

    def _fills(self, asked: Asked) -> object:
        found = (
            fill
            for fill in asked.account.fills
            if asked.covers(fill.order.instrument)
            and asked.arguments.get("orderId") in (None, fill.order.id)
        )
        return paging.numbered(asked.arguments, found, lambda fill: fill.time, rows.fill)

    def _create(self, asked: Asked) -> object:
        given, instrument = asked.arguments, asked.instrument
        if given.keys() & {"triggerStopPrice", "triggerProfitPrice"}:
            raise Failure("invalid_params", "the sandbox takes no stop or target on an order")
        side = SIDES[given["orderSide"]]
        is_limit = {"LIMIT": True, "MARKET": False}[given["orderType"]]
        price = to_decimal(given["price"], Reason.BAD_PRICE) if is_limit else None
        terms = (side, to_decimal(given["origQty"], Reason.BAD_QUANTITY), price)
        # The leg alone decides: a sell on the short leg opens, whatever else is sent.
        closes = LEGS[given["positionSide"]] != side
        market = self._engine.market(instrument.symbol)
        return place(self._engine, asked.account, market, *terms, given, closes=closes).id

    def _resting(self, asked: Asked) -> Order:
        order = self._engine.resting(asked.account, str(asked.arguments["orderId"]))
        if not asked.covers(order.instrument):
            raise Refused(Reason.UNKNOWN_ORDER)
        return order

    def _amend(self, asked: Asked) -> object:
        quantity = to_decimal(asked.arguments["origQty"], Reason.BAD_QUANTITY)
        price = to_decimal(asked.arguments["price"], Reason.BAD_PRICE)
        return self._engine.amend(asked.account, self._resting(asked).id, quantity, price).id

    def _cancel(self, asked: Asked) -> object:
        return self._engine.cancel(asked.account, self._resting(asked).id).id

    def _cancel_all(self, asked: Asked) -> object:
        for market in self._engine.markets.values():
            if asked.covers(market.instrument):
                self._engine.cancel_all(asked.account, market.symbol)
        return True

    def _leverages(self, asked: Asked) -> object:
        legs = (asked.account.position(asked.instrument, leg) for leg in LEGS.values())
        names = ("symbol", "positionType", "positionSide", "leverage")
        return {"items": [{name: row[name] for name in names} for row in map(rows.position, legs)]}

    def _leg(self, asked: Asked) -> Position:
        leg = LEGS[asked.arguments["positionSide"]]
        return asked.account.position(asked.instrument, leg)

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
    lifetime = given.get("timeInForce", "GTC")
    return engine.place(
        account,
        market.symbol,
        side,
        quantity,
        price,
        client_id=str(given.get("clientOrderId") or ""),
        reduce_only=closes,
        post_only=lifetime == "GTX",
        immediate=lifetime == "IOC",
        fill_or_kill=lifetime == "FOK",
    )
