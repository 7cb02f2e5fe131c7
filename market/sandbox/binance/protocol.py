"""Binance's names, errors and table of endpoints."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from market.sandbox.engine import BUY, SELL, Account, Leg, Market, Reason, Refused
from market.sandbox.perpetuals.face import PerpetualsFace
from market.sandbox.perpetuals.paging import BadWindow
from market.sandbox.perpetuals.trading import Lifetime
from market.sandbox.perpetuals.wire import BadParameter, Failure, Params, Row

KEY_HEADER = "X-MBX-APIKEY"
SIDES = {"BUY": BUY, "SELL": SELL}
LEGS = {"BOTH": Leg.NET, "LONG": Leg.LONG, "SHORT": Leg.SHORT}
LIFETIMES = {
    "GTC": Lifetime.GTC,
    "IOC": Lifetime.IOC,
    "FOK": Lifetime.FOK,
    "GTX": Lifetime.POST_ONLY,
}
SUCCESS = {"code": 200, "msg": "success"}
REFUSALS = {
    Reason.UNKNOWN_INSTRUMENT: (-1121, "Invalid symbol."),
    Reason.UNKNOWN_ORDER: (-2013, "Order does not exist."),
    Reason.HALTED: (-4140, "Invalid symbol status for opening position."),
    Reason.BAD_PRICE: (-4014, "Price not increased by tick size."),
    Reason.BAD_QUANTITY: (-1111, "Precision is over the maximum defined for this asset."),
    Reason.BAD_AMOUNT: (-4055, "Amount must be positive."),
    Reason.BAD_LEVERAGE: (-4028, "Leverage is not valid"),
    Reason.BELOW_LOT: (-4004, "Quantity less than min quantity."),
    Reason.ORDER_TOO_LARGE: (-4005, "Quantity greater than max quantity."),
    Reason.MARKET_ORDER_TOO_LARGE: (-4005, "Quantity greater than max quantity."),
    Reason.TOO_MANY_ORDERS: (-2025, "Reach max open order limit."),
    Reason.INSUFFICIENT_FUNDS: (-2019, "Margin is insufficient."),
    Reason.INSUFFICIENT_POSITION: (-2022, "ReduceOnly Order is rejected."),
    Reason.MARGIN_TRANSFER_REFUSED: (-4051, "Isolated balance insufficient."),
    Reason.WOULD_LIQUIDATE: (-2028, "Leverage is smaller than permitted: insufficient margin."),
    Reason.WOULD_CROSS: (-5022, "The Post Only order could not be executed as maker."),
    Reason.WOULD_TRIGGER: (-2021, "Order would immediately trigger."),
    Reason.EMPTY_BOOK: (-4131, "The counterparty's best price does not meet the filter limit."),
}  # fmt: skip
ERRORS = (Failure, Refused, BadParameter, BadWindow)


class Access(Enum):
    PUBLIC = auto()
    KEY = auto()  # The key alone, with no signature.
    READ = auto()
    TRADE = auto()


@dataclass(slots=True)
class Call:
    face: PerpetualsFace
    params: Params
    caller: Account | None = None

    @property
    def account(self) -> Account:
        assert self.caller
        return self.caller

    @property
    def market(self) -> Market:
        return self.face.market_called(self.params.text("symbol"))

    @property
    def markets(self) -> list[Market]:
        """The one that is named, or all."""
        return [self.market] if "symbol" in self.params else [*self.face.engine.markets.values()]

    def limit(self, usual: int, most: int) -> int:
        if not 0 < (limit := self.params.integer("limit", usual)) <= most:
            raise Failure(-1130, "Data sent for parameter 'limit' is not valid.")
        return limit


Handler = Callable[[Call], object]
Weight = int | Callable[[Params], int]


@dataclass(slots=True, frozen=True)
class Endpoint:
    method: str
    path: str
    weight: Weight
    access: Access
    orders: int  # Counted against the account's ten seconds.
    handler: Handler


class Endpoints(list[Endpoint]):
    def add(
        self, method: str, path: str, weight: Weight, access: Access, orders: int = 0
    ) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            self.append(Endpoint(method, path, weight, access, orders, handler))
            return handler

        return register


def by_symbol(one: int, every: int) -> Weight:
    return lambda params: one if "symbol" in params else every


def as_failure(error: Exception) -> Failure:
    match error:
        case Failure():
            return error
        case Refused():
            return Failure(*REFUSALS.get(error.reason, (-2010, str(error))))
        case BadParameter():
            message = "was not sent, was empty/null, or malformed."
            return Failure(-1102, f"Mandatory parameter '{error.name}' {message}")
    return Failure(-4165, "Maximum time interval is 7 days.")


def error_row(error: Exception) -> Row:
    failure = as_failure(error)
    return {"code": failure.code, "msg": failure.message}
