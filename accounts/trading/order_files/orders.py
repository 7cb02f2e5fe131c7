"""Reads one row as an order, naming everything about it that cannot be read."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeVar

from msgspec import structs

from accounts.amounts import BadAmount
from accounts.instruments import AmbiguousInstrument, UnknownInstrument, kind_name
from accounts.trading.order_files import words
from accounts.trading.order_files.columns import REQUIRED, Column, is_empty, role_of
from accounts.trading.order_files.numbers import (
    AmbiguousNumber,
    Notation,
    names_currency,
    split_unit,
)
from accounts.trading.order_files.rows import Row
from accounts.trading.order_files.words import key
from accounts.trading.sizing import CannotSize, Unit
from accounts.trading.validation import PRICED_TYPES
from market.decimals import plain
from market.types import Instrument, InstrumentKind, OrderRequest, OrderType, Side
from market.venues.base import Capabilities

T = TypeVar("T")

_ZERO = re.compile(r"0+([.,]0*)?")
_WITH_TRIGGER = {OrderType.MARKET: OrderType.STOP, OrderType.LIMIT: OrderType.STOP_LIMIT}


def _cannot_size(order: OrderRequest, instrument: Instrument, unit: Unit) -> Decimal:
    raise CannotSize(f"It is in {unit}, not in contracts or shares.")


@dataclass(frozen=True)
class Market:
    """All that reading needs from outside the file."""

    find: Callable[[str], Instrument]  # Raises `UnknownInstrument`.
    capabilities: Capabilities
    price: Callable[[str], Decimal | None] = lambda symbol: None
    quantity_for: Callable[[OrderRequest, Instrument, Unit], Decimal] = _cannot_size


@dataclass
class Line:
    number: int
    text: str
    request: OrderRequest | None = None
    instrument: Instrument | None = None
    problems: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    sized_by: str = ""  # What the file said, where that was not the quantity itself.
    has_ambiguous_number: bool = False


class RowReader:
    """Finds the instrument at once, since it is evidence for how the file writes numbers."""

    def __init__(self, row: Row, columns: list[Column], market: Market) -> None:
        self.line, self._market = Line(row.line, row.text), market
        filled = [c for c in columns if c.is_read and not is_empty(row.cell(c.index))]
        self._columns = {role_of(column.meaning): column for column in filled}
        self.cells = {role: row.cell(column.index) for role, column in self._columns.items()}
        self.line.problems += (f"The {r} is missing." for r in REQUIRED if r not in self.cells)
        if "instrument" in self.cells:
            try:
                self.line.instrument = self._instrument()
            except UnknownInstrument as error:
                self._refuse("instrument", str(error))

    def _refuse(self, role: str, why: str) -> None:
        self.line.problems.append(f"{role.capitalize()}: {why}")

    def _word(self, role: str, meanings: Mapping[str, T], expected: str) -> T | None:
        text = self.cells.get(role)
        if text and key(text) not in meanings:
            self._refuse(role, f"“{text[:40]}” is not {expected}.")
        return meanings.get(key(text or ""))

    def _flag(self, role: str) -> bool:
        return bool(self._word(role, words.FLAGS, "yes or no"))

    def _instrument(self) -> Instrument:
        name = self.cells["instrument"]
        kinds = self._word("kind", words.KINDS, "stock, spot or perpetual")
        suffix = self._word("exchange", words.MARKETS, "a stock market that Deskwatch knows")
        if suffix and not set(re.split("[. ]", name.upper())[1:]) & set(words.MARKETS.values()):
            name += f".{suffix}"
        try:
            found = self._market.find(name)
        except AmbiguousInstrument as error:
            fitting = [each for each in error.candidates if each.kind in (kinds or ())]
            if len(fitting) != 1:
                raise
            found = fitting[0]
        if kinds and found.kind not in kinds:
            self._refuse("kind", f"{found.name} is {kind_name(found)}, not “{self.cells['kind']}”.")
        if suffix and not found.symbol.endswith(f".{suffix}"):
            self._refuse("exchange", f"{found.name} is not on “{self.cells['exchange']}”.")
        if (currency := self.cells.get("currency")) and not names_currency(currency, found.quote):
            self._refuse(
                "currency", f"{found.name} is priced in {found.quote}, not {currency[:20]}."
            )
        return found

    def _units(self, role: str) -> list[str]:
        return list(filter(None, [self._columns[role].unit, *split_unit(self.cells[role])[1]]))

    def _number(self, role: str, notation: Notation, step: Decimal | None) -> Decimal | None:
        text = split_unit(self.cells[role])[0]
        try:
            number, is_worth_telling = notation.read(text, step)
        except BadAmount as error:
            self.line.has_ambiguous_number |= isinstance(error, AmbiguousNumber)
            self._refuse(role, str(error))
            return None
        if is_worth_telling:
            self.line.cautions.append(f"The {role} “{text}” is read as {plain(number)}.")
        return number

    def _optional(self, role: str, notation: Notation, *units: str) -> Decimal | None:
        """A price, unless other `units` are given. Exports write 0 for none."""
        if role not in self.cells or _ZERO.fullmatch(split_unit(self.cells[role])[0]):
            return None
        instrument = self.line.instrument
        for unit in self._units(role):
            if units and unit.casefold() not in units:
                self._refuse(role, f"It cannot be in “{unit}”.")
            elif not units and instrument and not names_currency(unit, instrument.quote):
                self._refuse(role, f"It is in “{unit}”. Give a price in {instrument.quote}.")
        return self._number(role, notation, instrument.tick if instrument and not units else None)

    def _size_unit(self, instrument: Instrument, *, is_closing: bool) -> Unit | None:
        meaning = self._columns["quantity"].meaning
        said = [*self._units("quantity"), *filter(None, [self.cells.get("unit")])]
        units = set() if meaning == "quantity" else {Unit(meaning)}
        for text in said:
            if text == "%" or key(text) in words.UNITS:
                units.add(words.UNITS.get(key(text), Unit.PERCENT))
            elif meaning == Unit.RISK and names_currency(text, instrument.settle):
                continue
            elif text == "$" and not names_currency("USD", instrument.quote):
                self._refuse("quantity", f"“$” could be US dollars or {instrument.quote}.")
            elif names_currency(text, instrument.quote):
                units.add(Unit.MONEY)
            elif names_currency(text, instrument.base):
                units.add(Unit.COINS)
            else:
                known = f"{instrument.base} nor {instrument.quote}"
                self._refuse("quantity", f"It is in “{text[:20]}”, which is neither {known}.")
        if len(units) > 1:
            self._refuse("quantity", f"It is given both in {' and in '.join(sorted(units))}.")
            return None
        unit = units.pop() if units else Unit.CONTRACTS
        if unit is Unit.PERCENT and meaning != unit and not (is_closing or "unit" in self.cells):
            self._refuse("quantity", "It is a percentage. If of the funds, set its column to that.")
        is_counted_in_coins = instrument.kind is InstrumentKind.SPOT and unit is Unit.COINS
        return Unit.CONTRACTS if is_counted_in_coins else unit

    def _side(self) -> tuple[Side | None, bool | None]:
        """With whether it closes, if any column says."""
        side, closes = self._word("side", words.SIDES, "buy or sell") or (None, None)
        opened_by = self._word("position side", words.POSITION_SIDES, "long, short or both")
        said = {
            closes,
            self._word("effect", words.EFFECTS, "open or close"),
            self._flag("reduce only") or None,
            side is not opened_by if side and opened_by else None,
        } - {None}
        if len(said) > 1:
            self.line.problems.append("One column says that it opens, and another that it closes.")
        return side, said.pop() if said else None

    def _type(self, stated: OrderType | None, has_price: bool, is_closing: bool) -> OrderType:
        """For a row with a trigger, which is never sent as an order for now."""
        if stated is OrderType.STOP and has_price:
            return OrderType.STOP_LIMIT
        if stated and stated.is_conditional:
            return stated
        title = self._columns["trigger"].title
        if key(title).startswith("stop") and not is_closing:
            self.line.problems.append(
                f"“{title[:40]}” could be its trigger or its stop loss. Write stop or stop-limit "
                "as its type, or set that column to Stop loss."
            )
        # An empty price is never taken to mean "at market".
        return _WITH_TRIGGER[stated or OrderType.LIMIT]

    def _time_in_force(self) -> str:
        offered = self._market.capabilities.times_in_force
        # Where there is no choice, an order rests until it is cancelled.
        times = {key(text): pair[0] for pair in offered for text in pair} or {"gtc": ""}
        return self._word("time in force", times, "one that this venue has") or ""

    def read(self, notation: Notation) -> Line:
        line, instrument = self.line, self.line.instrument
        side, closes = self._side()
        kind = self._word("type", words.TYPES, "limit, market, stop, stop-limit, trail or target")
        is_at_market = words.TYPES.get(key(self.cells.get("price", ""))) is OrderType.MARKET
        if is_at_market and kind not in PRICED_TYPES:
            kind = kind or OrderType.MARKET
            del self.cells["price"]
        price, trigger = self._optional("price", notation), self._optional("trigger", notation)
        is_cash_sale = side is Side.SELL and not (instrument and instrument.kind.is_derivative)
        if trigger:
            kind = self._type(kind, bool(price), bool(closes) or is_cash_sale)
        kind = kind or OrderType.LIMIT
        if closes is None:
            closes = is_cash_sale and kind.is_conditional  # As on the form: such a stop protects.
        unit = quantity = None
        if "quantity" in self.cells:
            unit = instrument and self._size_unit(instrument, is_closing=closes)
            lot = instrument.lot if instrument and unit is Unit.CONTRACTS else None
            quantity = self._number("quantity", notation, lot)
        source = self._word("trigger source", words.SOURCES, "mark, last or index")
        order = OrderRequest(
            symbol=instrument.symbol if instrument else "",
            side=side or Side.BUY,
            type=kind,
            quantity=quantity or Decimal(0),
            price=price,
            closing=closes,
            margin_mode=self._word("margin", words.MARGINS, "cross or isolated"),
            leverage=self._optional("leverage", notation, "x", "×", "倍"),
            post_only=self._flag("post only"),
            time_in_force=self._time_in_force(),
            outside_hours=self._flag("outside hours"),
            trigger=trigger,
            trigger_source=source if kind.is_conditional else None,
            trail_percent=self._optional("trail", notation, "%", "percent", "pct"),
            stop_loss=self._optional("stop loss", notation),
            take_profit=self._optional("take profit", notation),
        )
        if instrument and unit and not line.problems:
            self._finish(order, instrument, unit)
        return line

    def _finish(self, order: OrderRequest, instrument: Instrument, unit: Unit) -> None:
        if unit is not Unit.CONTRACTS:
            names = {
                Unit.COINS: f" {instrument.base}",
                Unit.MONEY: f" {instrument.quote}",
                Unit.PERCENT: "%",
                Unit.RISK: f" {instrument.settle} at risk",
            }
            self.line.sized_by = plain(order.quantity) + names[unit]
            try:
                quantity = self._market.quantity_for(order, instrument, unit)
            except CannotSize as error:
                return self._refuse("quantity", str(error))
            order = structs.replace(order, quantity=quantity)
        self.line.request = order
