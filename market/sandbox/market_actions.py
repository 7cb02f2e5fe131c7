"""The control actions that shape one market: its prices, book, limits and funding."""

from dataclasses import replace
from decimal import Decimal

from market.sandbox.engine import Reason, Refused, to_decimal
from market.sandbox.venue import Venue

Number = str | int | float
Levels = list[tuple[Number, Number]]


def optional(value: Number | None) -> Decimal | None:
    return None if value is None else to_decimal(value)


def _quotes(levels: Levels | None) -> dict[Decimal, Decimal] | None:
    return None if levels is None else {to_decimal(p): to_decimal(size) for p, size in levels}


class MarketActions:
    def __init__(self, venue: Venue) -> None:
        self._engine = venue.engine
        self._face = venue.face

    def list_instrument(self, base: str = "NEW") -> str:
        spare = self._face.spare_instrument(len(self._engine.markets))
        extra = {
            name: value.replace(spare.base, base) if isinstance(value, str) else value
            for name, value in spare.extra.items()
        }
        symbol = spare.symbol.replace(spare.base, base)
        self._engine.add_instrument(replace(spare, symbol=symbol, base=base, extra=extra))
        return symbol

    def set_market_maximum(self, symbol: str, quantity: Number | None) -> None:
        self._engine.market(symbol).instrument.max_market_quantity = optional(quantity)

    def set_price(
        self, symbol: str, price: Number, mark: Number | None = None, index: Number | None = None
    ) -> None:
        self._engine.set_price(symbol, to_decimal(price), optional(mark), optional(index))

    def set_mark(
        self, symbol: str, mark: Number | None = None, index: Number | None = None
    ) -> None:
        self._engine.set_mark(symbol, optional(mark), optional(index))

    def gap(self, symbol: str, price: Number) -> None:
        self._engine.gap(symbol, to_decimal(price))

    def set_book(
        self,
        symbol: str,
        bids: Levels | None = None,
        asks: Levels | None = None,
        refill: Number = 0,
    ) -> None:
        self._engine.set_book(symbol, _quotes(bids), _quotes(asks), to_decimal(refill))

    def refill_book(self, symbol: str, quantity: Number) -> None:
        if (amount := to_decimal(quantity)) <= 0:
            raise Refused(Reason.BAD_QUANTITY)
        self._engine.refill_book(self._engine.market(symbol), amount)

    def pay_funding(self, symbol: str, rate: Number | None = None) -> None:
        self._engine.pay_funding(self._engine.market(symbol), optional(rate))
