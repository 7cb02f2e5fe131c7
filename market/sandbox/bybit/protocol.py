"""Bybit's names, envelope, errors and table of endpoints."""

import re
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from market.sandbox.engine import BUY, SELL, Account, Leg, Market, Reason, Refused, Source
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.limits import Meter
from market.sandbox.perpetuals.paging import BadWindow, newest_first
from market.sandbox.perpetuals.trading import Lifetime
from market.sandbox.perpetuals.wire import BadParameter, Failure, Params, Row

T = TypeVar("T")

KEY_HEADER = "X-BAPI-API-KEY"
CATEGORIES = {name: name for name in ("linear", "inverse", "spot", "option")}
SIDES = {"Buy": BUY, "Sell": SELL}
LEGS = {"0": Leg.NET, "1": Leg.LONG, "2": Leg.SHORT}
SOURCES = {"LastPrice": Source.LAST, "MarkPrice": Source.MARK, "IndexPrice": Source.INDEX}
LIFETIMES = {
    "GTC": Lifetime.GTC,
    "IOC": Lifetime.IOC,
    "FOK": Lifetime.FOK,
    "PostOnly": Lifetime.POST_ONLY,
}
TOO_MANY_VISITS = (10006, "Too many visits. Exceeded the API Rate Limit.")
REFUSALS = {
    Reason.UNKNOWN_INSTRUMENT: (10001, "params error: symbol invalid"),
    Reason.UNKNOWN_ORDER: (110001, "order not exists or too late to cancel"),
    Reason.HALTED: (110074, "This contract is not live"),
    Reason.BAD_PRICE: (10001, "Price invalid"),
    Reason.BAD_QUANTITY: (10001, "Qty invalid"),
    Reason.BAD_LEVERAGE: (10001, "leverage invalid"),
    Reason.ORDER_TOO_LARGE: (10001, "The number of contracts exceeds maximum limit allowed"),
    Reason.MARKET_ORDER_TOO_LARGE: (10001, "The number of contracts exceeds maximum limit allowed"),
    Reason.TOO_MANY_ORDERS: (110020, "Not allowed to have more than 500 active orders."),
    Reason.INSUFFICIENT_FUNDS: (110007, "ab not enough for new order"),
    Reason.INSUFFICIENT_POSITION: (110017, "orderQty will be truncated to zero"),
    Reason.WOULD_LIQUIDATE: (110011, "Liquidation will be triggered by this adjustment"),
}
ERRORS = (Failure, Refused, BadParameter, BadWindow)


@dataclass(slots=True)
class Call:
    face: PerpetualsFace
    params: Params
    caller: Account | None = None
    meter: Meter = field(default_factory=Meter)  # The account's, for this endpoint.
    details: Row = field(default_factory=dict)  # The reply's `retExtInfo`.

    @property
    def account(self) -> Account:
        assert self.caller
        return self.caller

    @property
    def category(self) -> str:
        return self.params.choice("category", CATEGORIES)

    @property
    def market(self) -> Market:
        if self.category != "linear":
            raise Refused(Reason.UNKNOWN_INSTRUMENT)
        return self.face.market_called(self.params.text("symbol"))

    def markets(self, *one_of: str) -> list[Market]:
        """What the request's filters leave. For linear contracts, it needs `one_of` those."""
        params = self.params
        if "symbol" in params:
            return [self.market]
        if self.category != "linear":
            return []
        if one_of and not any(name in params for name in one_of):
            raise Failure(10001, f"Missing some parameters that must be filled in, {one_of[0]}")
        return [
            market
            for market in self.face.engine.markets.values()
            if params.text("baseCoin", "") in ("", market.instrument.base)
            and params.text("settleCoin", "USDT") == "USDT"
        ]

    def limit(self, usual: int, most: int) -> int:
        return max(1, min(self.params.integer("limit", usual), most))

    def page(
        self,
        records: Iterable[T],
        rank: Callable[[T], int],
        row: Callable[[T], Row],
        usual: int = 20,
        most: int = 50,
    ) -> Row:
        """Even the last page has a cursor, as in recordings. Only an empty one has none."""
        if not (cursor := re.match(r"(\d{1,30})[:%]|$", self.params.text("cursor", ""))):
            raise BadParameter("cursor")
        size = self.limit(usual, min(most, self.face.options["page_size"] or most))
        found = newest_first(records, rank, size, int(cursor[1]) if cursor[1] else None)
        after = f"{rank(found[-1])}%3A1%2C{rank(found[0])}%3A1" if found else ""
        return {"nextPageCursor": after, "list": [row(record) for record in found]}


Handler = Callable[[Call], Row]


@dataclass(slots=True, frozen=True)
class Endpoint:
    method: str
    path: str
    per_second: int | None  # For each account. A public endpoint has none.
    handler: Handler


class Endpoints(list[Endpoint]):
    def add(self, method: str, path: str, per_second: int | None) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            self.append(Endpoint(method, f"/v5/{path}", per_second, handler))
            return handler

        return register


def uuid_of(engine_id: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_OID, engine_id))


def rank_of(time: int, venue_id: str) -> int:
    """By time, and within one microsecond by chance."""
    return time * 65_536 + int(venue_id[-4:], 16)


def envelope(now: int, result: Row, details: Row, code: int = 0, message: str = "OK") -> Row:
    return {
        "retCode": code,
        "retMsg": message,
        "result": result,
        "retExtInfo": details,
        "time": now,
    }


def as_failure(error: Exception) -> Failure:
    match error:
        case Failure():
            return error
        case Refused():
            return Failure(*REFUSALS.get(error.reason, (10001, str(error))))
        case BadParameter():
            return Failure(10001, f"params error: {error.name} invalid")
    return Failure(10001, "The time range between startTime and endTime cannot exceed 7 days.")
