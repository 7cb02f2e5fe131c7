"""One account's positions and active orders as rows that can be filtered and sorted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from html import escape
from typing import Any

from django.utils.safestring import SafeString, mark_safe
from msgspec.structs import replace

from accounts.equity.summary import stake_of
from accounts.stops.cover import Protection, known_stops, protection_of
from accounts.topics import ActiveOrders, OrderRow
from dashboard.figures import gain, money, price, trend
from dashboard.panels.account import liquidation_cell
from dashboard.panels.all_positions.choices import Choices
from dashboard.panels.overview.rates import RateBook
from dashboard.panels.ref import Seat
from market.topics import Snapshot
from market.types import Instrument, InstrumentKind, Order, Position, Side
from market.valuation import Holding, quote_value
from market.venues.stream import Status

# What can be compared comes first, then what has no rate, by its currency.
SortKey = tuple[str, Any] | None


@dataclass
class Holder:
    """An account, with all that its worker has told."""

    seat: Seat
    label: str
    positions: Snapshot[tuple[Holding, ...]]
    orders: Snapshot[ActiveOrders]
    book: RateBook

    @property
    def has_live_positions(self) -> bool:
        return self.positions.status.is_live and self.positions.data is not None

    @cached_property
    def waiting(self) -> list[Order] | None:
        return known_stops(self.positions, self.orders)

    def rows(self, choices: Choices) -> Iterator["Row"]:
        if choices.show != "orders":
            yield from (HeldRow(self, holding) for holding in self.positions.data or ())
        if choices.show in ("", "orders") and self.orders.data:
            yield from (RestingRow(self, row) for row in self.orders.data.rows)

    def comparable(self, amount: Decimal | None, currency: str) -> SortKey:
        if amount is None:
            return None
        quote = self.book.quote(currency, self.seat.market.source)
        return ("", amount * quote.rate) if quote else (currency, amount)


class Row:
    is_position = False
    is_long: bool
    quantity: Decimal
    price: Decimal | None

    def __init__(self, holder: Holder, source: Snapshot[Any], symbol: str) -> None:
        self.holder, self.symbol = holder, symbol
        self.status: Status = source.status
        self.instrument: Instrument | None = source.instruments.get(symbol)
        self.name = self.instrument.name if self.instrument else symbol

    @property
    def asset(self) -> str:
        known = self.instrument  # A stock's ticker can be a coin's too.
        return known.base if known and known.kind is not InstrumentKind.STOCK else self.symbol

    @property
    def value(self) -> Decimal | None:
        """In the quote currency, without a sign."""
        raise NotImplementedError

    def matches(self, choices: Choices) -> bool:
        if choices.side and self.is_long != (choices.side == "long"):
            return False
        if not choices.q:
            return True
        seat = self.holder.seat
        text = f"{self.name} {self.asset} {self.holder.label} {seat.market.name}".casefold()
        return all(word in text for word in choices.q.casefold().split())

    def sort_key(self, column: str) -> SortKey:
        if column == "value":
            return self.holder.comparable(
                self.value, self.instrument.quote if self.instrument else ""
            )
        figure = self._figure(column)
        return None if figure is None else ("", figure)

    def _figure(self, column: str) -> Any:
        match column:
            case "instrument":
                return self.name.casefold()
            case "account":
                return self.holder.label.casefold()
            case "size":
                return self.quantity
        return self.price if column == "price" else None


class HeldRow(Row):
    is_position = True

    def __init__(self, holder: Holder, holding: Holding) -> None:
        self.holding, self.position = holding, holding.position
        super().__init__(holder, holder.positions, self.position.symbol)
        self.is_long = self.position.quantity > 0
        self.quantity, self.price = abs(self.position.quantity), self.position.entry_price
        self.stake = stake_of(holding, holder.positions.instruments)
        self.settle = self.instrument.settle if self.instrument else ""

    @property
    def value(self) -> Decimal | None:
        return self.stake.worth and abs(self.stake.worth)

    @cached_property
    def protection(self) -> Protection | None:
        waiting = self.holder.waiting
        return None if waiting is None else protection_of(self.position, waiting, self.instrument)

    def matches(self, choices: Choices) -> bool:
        # One whose stops are not known may have none.
        if choices.show == "unprotected" and self.protection and not self.protection.unprotected:
            return False
        return super().matches(choices)

    def sort_key(self, column: str) -> SortKey:
        if column == "pnl" and self.settle:
            return self.holder.comparable(self.position.unrealised_pnl, self.settle)
        return super().sort_key(column)

    def _figure(self, column: str) -> Any:
        mark = self.position.mark_price
        if column == "stop":
            stops = self.protection.stops if self.protection else ()
            return abs(stops[0].trigger / mark - 1) if stops and stops[0].trigger and mark else None
        if column == "liquidation":
            return self.holding.liquidation_distance
        return mark if column == "mark" else super()._figure(column)

    @property
    def terms(self) -> Position:
        """The cells that a tick leaves alone are drawn from this, and so only once."""
        return replace(self.position, mark_price=None, unrealised_pnl=None, liquidation_price=None)

    def marked_cells(self) -> SafeString:
        """Not a template, which would be most of the table's cost."""
        known, pnl, unit = self.instrument, self.position.unrealised_pnl, self.stake.worth_currency
        return mark_safe(
            f'<td class="n" data-label="Mark">{price(self.position.mark_price, known)}</td>'
            f'<td class="n" data-label="Value">{money(self.value, unit)} '
            f"<small>{escape(unit)}</small></td>"
            f'<td class="n {trend(pnl)}" data-label="Unrealised PnL">{gain(pnl, known)} '
            f"<small>{escape(self.settle)}</small></td>"
        )

    def liquidation_cell(self) -> SafeString:
        is_cash = self.instrument and not self.instrument.kind.is_derivative
        if is_cash and not self.position.margin_mode:
            return mark_safe('<td class="blank"></td>')
        return liquidation_cell(self.holding, self.instrument)


class RestingRow(Row):
    def __init__(self, holder: Holder, row: OrderRow) -> None:
        self.order, self.placed_by = row.order, row.placed_by
        super().__init__(holder, holder.orders, self.order.symbol)
        self.is_long = self.order.side is Side.BUY
        self.quantity, self.price = self.order.remaining, self.order.price or self.order.trigger

    @property
    def value(self) -> Decimal | None:
        """Of what is left to fill, at its own price."""
        if not (self.instrument and self.price) or self.order.is_whole_position:
            return None
        return quote_value(self.instrument, self.quantity, self.price)


def ordered(keyed: Iterable[tuple[SortKey, Any]], is_descending: bool) -> list[Any]:
    """What is unknown comes last in either direction, and equals keep their order."""
    pairs = list(keyed)
    known = [(key, item) for key, item in pairs if key]
    known.sort(key=lambda pair: pair[0][1], reverse=is_descending)
    known.sort(key=lambda pair: pair[0][0])
    return [item for _, item in known] + [item for key, item in pairs if not key]
