"""Accounts for every line of a table: it is an order, has a problem, or is skipped for a reason."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from accounts.amounts import BadAmount, read_amount
from accounts.trading.order_files.columns import (
    NUMERIC,
    PRICES,
    REQUIRED,
    Column,
    column_problems,
    is_empty,
    read_columns,
    role_of,
)
from accounts.trading.order_files.numbers import Notation, is_ambiguous, mark_by_market
from accounts.trading.order_files.orders import Line, Market, RowReader
from accounts.trading.order_files.rows import BadSheet, Row, is_number, looks_like_an_order
from accounts.trading.order_files.tables import MOST_ROWS, TOO_MANY, Table
from accounts.trading.order_files.words import SIDES, TOTALS, key

ABOVE_HEADER = "It looks like an order, but is above the header. Move it below, or delete it."
TOO_WIDE = "It has more cells than the header. A comma inside a number needs quotes."
_SPLIT_NUMBER = re.compile(r"\D*[\d.]+,\d[\d.]*\D*")
_SPLIT_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}(\.\d+)?")


@dataclass(frozen=True)
class Skipped:
    row: Row
    reason: str


@dataclass(frozen=True)
class Batch:
    lines: list[Line]
    ignored_columns: list[str]
    columns: list[Column] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # Of the columns. With any, no line is read.

    @property
    def bad_lines(self) -> list[Line]:
        return [line for line in self.lines if line.problems]


def read_orders(
    table: Table, market: Market, choices: Mapping[int, str] | None = None, decimal_mark: str = ""
) -> Batch:
    """`choices` gives meanings by column. `decimal_mark` settles what the file leaves open."""
    skipped, lines, rows = [], [], []
    for row in table.above:
        if looks_like_an_order(row.cells) or (row.problem and table.separator):
            lines.append(Line(row.line, row.text, problems=[row.problem or ABOVE_HEADER]))
        else:
            skipped.append(Skipped(row, "above the header"))
    for row in table.body:
        if reason := _reason_to_skip(row, table):
            skipped.append(Skipped(row, reason))
        else:
            rows.append(row)
    if not (rows or lines):
        raise BadSheet("There is a header, but no order below it.")
    if len(rows) > MOST_ROWS:
        raise BadSheet(TOO_MANY)
    columns = read_columns(table.header, rows, choices or {})
    if len(rows) > 1 and _is_bare_sum(rows[-1], rows[:-1], columns):
        skipped.append(Skipped(rows.pop(), "a total"))
    unread = [c.title for c in columns if c.values and not c.is_read]
    if problems := list(column_problems(table.header, columns)):
        return Batch([], unread, columns, skipped, problems)
    readers = []
    for row in rows:
        if problem := row.problem or _width_problem(row, table, columns):
            lines.append(Line(row.line, row.text, problems=[problem]))
        else:
            readers.append(RowReader(row, columns, market))
            readers[-1].line.cautions += _split_thousands(row, table, columns)
    notation = _notation(readers, table, market, decimal_mark)
    lines += (reader.read(notation) for reader in readers)
    return Batch(sorted(lines, key=lambda line: line.number), unread, columns, skipped)


def _reason_to_skip(row: Row, table: Table) -> str:
    filled = [cell for cell in row.cells if not is_empty(cell)]
    if row.problem and table.separator:
        return ""
    if not any(map(key, filled)):
        return "" if row.problem else "no words or numbers"
    if list(map(key, filled)) == [key(title) for title in table.header.cells if title]:
        return "the header again"
    if filled[0].startswith(("# ", "//")) or re.match(r"#[^\W\d]", filled[0]):
        return "" if re.match(r"#(N/A|[A-Z/0]+[!?])", filled[0]) else "a comment"
    if any(key(cell) in SIDES for cell in filled):
        return ""
    first_word = re.split(r"[\s:(]", filled[0])[0]
    if key(filled[0]) in TOTALS or key(first_word) in TOTALS:
        return "a total"
    has_side = any(key(each) in SIDES for each in re.split(r"[\s,;|，]+", " ".join(filled)))
    is_prose = " " in filled[0] or not filled[0].isascii()
    if is_prose and len(filled) < 3 and not has_side and not any(map(is_number, filled)):
        return "a remark"
    return ""


def _is_bare_sum(last: Row, others: list[Row], columns: list[Column]) -> bool:
    """A total with no label: no instrument, no side, and the sum of the sizes above it."""
    at = {role_of(column.meaning): column.index for column in columns}
    if not at.keys() >= {*REQUIRED} or last.cell(at["instrument"]) or last.cell(at["side"]):
        return False
    try:
        total, *parts = (read_amount(row.cell(at["quantity"])) for row in (last, *others))
    except BadAmount:
        return False
    return total == sum(parts) and not last.problem


def _width_problem(row: Row, table: Table, columns: list[Column]) -> str:
    if any(row.cells[len(columns) :]):
        return TOO_WIDE
    if table.separator not in (",", "，") or len(row.cells) <= len(table.header.cells):
        return ""
    # Empty cells at the end are harmless, unless a number split in two could have put them there.
    needed = max(c.index for c in columns if role_of(c.meaning) in REQUIRED)
    could_be_split = row.cell(needed + 1) and any(
        column.meaning in NUMERIC
        and _SPLIT_NUMBER.fullmatch(f"{row.cell(column.index)},{row.cell(column.index + 1)}")
        for column in columns
    )
    return TOO_WIDE if could_be_split else ""


def _split_thousands(row: Row, table: Table, columns: list[Column]) -> Iterator[str]:
    for left, right in pairwise(columns if table.separator == "," else []):
        joined = f"{row.cell(left.index)},{row.cell(right.index)}"
        if left.meaning in NUMERIC and not right.is_read and _SPLIT_THOUSANDS.fullmatch(joined):
            yield (
                f"“{joined}” is read as two cells, so the {role_of(left.meaning)} is "
                f"{row.cell(left.index)}. A comma inside a number needs quotes."
            )


def _notation(readers: list[RowReader], table: Table, market: Market, chosen: str) -> Notation:
    cells = (cell for each in readers for role, cell in each.cells.items() if role in NUMERIC)
    notation = Notation.of(cells, table.separator)
    marks = set(notation.marks)
    for reader in readers if not marks else []:
        prices = [cell for role in PRICES if is_ambiguous(cell := reader.cells.get(role, ""))]
        instrument = reader.line.instrument
        if prices and instrument and (now := market.price(instrument.symbol)):
            marks.update(filter(None, (mark_by_market(cell, now) for cell in prices)))
    if chosen and len(marks) != 1:
        marks = {chosen}
    return replace(notation, marks=frozenset(marks))
