"""Reads a sheet's rows as orders, naming each row that cannot be read and why."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, TypeVar

from accounts.amounts import BadAmount, read_amount
from accounts.instruments import UnknownInstrument
from accounts.trading.sheet import BadSheet, Row, split, word
from market.types import Instrument, MarginMode, OrderRequest, OrderType, Side
from market.venues.base import Capabilities

T = TypeVar("T")

_HEADERS = {
    "instrument": "instrument symbol contract market ticker pair 合约 合約 交易对 代码 代碼",
    "side": "side direction buysell 方向 买卖 買賣",
    "type": "type ordertype 类型 類型",
    "price": "price limitprice 价格 價格",
    "quantity": "quantity qty size contracts shares 数量 數量",
    "effect": "effect openclose 开平 開平",
    "margin": "margin marginmode 保证金模式 仓位模式",
    "leverage": "leverage 杠杆 槓桿",
    "post only": "postonly",
    "time in force": "timeinforce tif",
    "outside hours": "outsidehours outsideregularhours outsiderth",
}
_COLUMN_OF = {alias: column for column, aliases in _HEADERS.items() for alias in aliases.split()}
REQUIRED = ("instrument", "side", "quantity")


def _spellings(meanings: Mapping[T, str]) -> dict[str, T]:
    return {spelling: meaning for meaning, text in meanings.items() for spelling in text.split()}


_SIDES = _spellings({Side.BUY: "buy b 买 买入 買 買入", Side.SELL: "sell s 卖 卖出 賣 賣出"})
_TYPES = _spellings(
    {OrderType.LIMIT: "limit lmt 限价 限價", OrderType.MARKET: "market mkt 市价 市價"}
)
_EFFECTS = _spellings({False: "open 开 开仓 開倉", True: "close 平 平仓 平倉"})
_MARGINS = _spellings(
    {MarginMode.CROSS: "cross 全仓 全倉", MarginMode.ISOLATED: "isolated 逐仓 逐倉"}
)
_FLAGS = _spellings({True: "yes y true 1 是", False: "no n false 0 否"})
_DECIMAL_COMMA = re.compile(r"[0-9],([0-9]{1,2}|[0-9]{4,})$|^0,[0-9]")


@dataclass
class Line:
    number: int
    text: str
    request: OrderRequest | None = None
    instrument: Instrument | None = None
    problems: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Batch:
    lines: list[Line]
    ignored_columns: list[str]


def _is_header(cells: list[str]) -> bool:
    return len({_COLUMN_OF.get(word(cell)) for cell in cells} & {*REQUIRED, "price"}) >= 2


def read_batch(text: str, find: Callable[[str], Instrument], capabilities: Capabilities) -> Batch:
    """`find` raises `UnknownInstrument`."""
    header, rows = split(text, _is_header)
    if header is None:
        raise BadSheet(
            "No header line was found. Above the orders, name the columns: "
            "instrument, side, type, price, quantity."
        )
    columns = [_COLUMN_OF.get(word(cell), "") for cell in header.cells]
    if missing := [column for column in REQUIRED if column not in columns]:
        raise BadSheet(f"The header on line {header.line} has no {' or '.join(missing)} column.")
    if twice := [column for column in _HEADERS if columns.count(column) > 1]:
        raise BadSheet(f"The header on line {header.line} has two {twice[0]} columns.")
    if not rows:
        raise BadSheet("There is a header, but no order below it.")
    has_decimal_commas = any(_DECIMAL_COMMA.search(cell) for row in rows for cell in row.cells)
    reader = _RowReader(columns, header.cells, find, capabilities, has_decimal_commas)
    ignored = [
        cell for cell, column in zip(header.cells, columns, strict=True) if cell and not column
    ]
    return Batch([reader.read(row) for row in rows], ignored)


@dataclass(frozen=True)
class _RowReader:
    columns: list[str]
    titles: list[str]
    find: Callable[[str], Instrument]
    capabilities: Capabilities
    has_decimal_commas: bool

    def read(self, row: Row) -> Line:
        line = Line(row.line, " · ".join(filter(None, row.cells))[:200])
        named = max(index for index, title in enumerate(self.titles) if title) + 1
        if any(row.cells[named:]) or len(row.cells) > len(self.titles) + 1:
            line.problems.append(
                "It has more cells than the header. A comma inside a number needs quotes."
            )
            return line
        cells = dict(zip(self.columns, row.cells, strict=False))

        def cell(column: str, parse: Callable[[str], Any], default: Any = None) -> Any:
            try:
                if cells.get(column):
                    return parse(cells[column])
                if column in REQUIRED:
                    line.problems.append(f"The {column} is missing.")
            except (BadAmount, UnknownInstrument, LookupError) as error:
                line.problems.append(f"{column.capitalize()}: {error.args[0]}")
            return default

        order_type = cell("type", _one_of(_TYPES, "limit or market"))
        if _TYPES.get(word(cells.get("price", ""))) is OrderType.MARKET and not order_type:
            order_type, cells["price"] = OrderType.MARKET, ""
        times = {word(text): pair[0] for pair in self.capabilities.times_in_force for text in pair}
        line.instrument = cell("instrument", self.find)
        values = {
            "side": cell("side", _one_of(_SIDES, "buy or sell")),
            # An empty price is never taken to mean "at market".
            "type": order_type or OrderType.LIMIT,
            "price": cell("price", self._amount),
            "quantity": cell("quantity", self._amount),
            "closing": cell("effect", _one_of(_EFFECTS, "open or close"), False),
            "margin_mode": cell("margin", _one_of(_MARGINS, "cross or isolated")),
            "leverage": cell("leverage", lambda text: self._amount(text.rstrip("xX×"))),
            "post_only": cell("post only", _one_of(_FLAGS, "yes or no"), False),
            "time_in_force": cell("time in force", _one_of(times, "one that this venue has"), ""),
            "outside_hours": cell("outside hours", _one_of(_FLAGS, "yes or no"), False),
        }
        if line.instrument and not line.problems:
            line.request = OrderRequest(symbol=line.instrument.symbol, **values)
        return line

    def _amount(self, text: str) -> Decimal:
        return read_amount(text, dots_may_group=self.has_decimal_commas)


def _one_of(meanings: Mapping[str, T], expected: str) -> Callable[[str], T]:
    def parse(text: str) -> T:
        if word(text) not in meanings:
            raise LookupError(f"“{text[:40]}” is not {expected}.")
        return meanings[word(text)]

    return parse
