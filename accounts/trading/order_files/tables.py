"""Finds the header of a file or a paste, and so the table in it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from accounts.trading.order_files.columns import REQUIRED, read_title, role_of
from accounts.trading.order_files.rows import (
    LARGEST_BYTES,
    MOST_COLUMNS,
    TOO_LARGE,
    BadSheet,
    Row,
    decode_text,
    is_number,
    looks_like_an_order,
    text_rows,
)
from accounts.trading.order_files.workbooks import is_workbook, workbook_sheets

MOST_ROWS = 200
MOST_LINES = 2 * MOST_ROWS  # With totals, comments and repeats of the header.
HEADER_SEARCH_ROWS = 20
SEPARATORS = "\t;,|，"
TOO_MANY = f"A batch holds at most {MOST_ROWS} orders. Split it."
NO_HEADER = (
    "No header line was found. Above the orders, name the columns: "
    "instrument, side, type, price, quantity."
)


@dataclass(frozen=True)
class Table:
    above: list[Row]
    header: Row
    body: list[Row]
    separator: str  # Empty for a workbook.
    other_sheets: list[str] = field(default_factory=list)


def read_table(source: bytes | str) -> Table:
    size = len(source.encode(errors="replace") if isinstance(source, str) else source)
    if size > LARGEST_BYTES:
        raise BadSheet(TOO_LARGE)
    if isinstance(source, str):
        table = _in_text(source)
    else:
        table = _in_workbook(source) if is_workbook(source) else _in_text(decode_text(source))
    if len(table.body) > MOST_LINES:
        raise BadSheet(TOO_MANY)
    if len(table.header.cells) > MOST_COLUMNS:
        raise BadSheet(f"A file has at most {MOST_COLUMNS} columns.")
    if table.header.problem:
        raise BadSheet(table.header.problem)
    return table


def _known_titles(row: Row) -> int:
    roles = {role_of(read_title(cell)[0]) for cell in row.cells}
    return len(roles & {*REQUIRED, "price"})


def _find(rows: Iterator[Row], separator: str) -> Table | None:
    top = list(islice(rows, HEADER_SEARCH_ROWS))
    known = [_known_titles(row) for row in top]
    # The first that could be whole: a later one would turn the rows before it into titles.
    at = next((at for least in (3, 2) for at, count in enumerate(known) if count >= least), None)
    if at is None:
        # Titles in words that we do not know, which the person can map.
        at = next((at for at, row in enumerate(top) if looks_like_an_order(row.cells)), 0) - 1
        if at < 0 or sum(map(bool, top[at].cells)) < 3 or any(map(is_number, top[at].cells)):
            return None
    body = [*top[at + 1 :], *islice(rows, MOST_LINES + 1)]
    return Table(top[:at], top[at], body, separator)


def _in_text(text: str) -> Table:
    if tables := list(filter(None, (_find(text_rows(text, s), s) for s in SEPARATORS))):
        return max(tables, key=lambda table: _known_titles(table.header))
    top = (row for s in SEPARATORS for row in islice(text_rows(text, s), HEADER_SEARCH_ROWS))
    raise BadSheet(next((row.problem for row in top if row.problem), NO_HEADER))


def _in_workbook(data: bytes) -> Table:
    sheets = workbook_sheets(data)
    tables = {name: t for name, rows in sheets.items() if (t := _find(iter(rows), ""))}
    tables = {name: t for name, t in tables.items() if t.body} or tables
    tables = {name: t for name, t in tables.items() if _known_titles(t.header) > 2} or tables
    if not tables:
        raise BadSheet(NO_HEADER)
    if len(tables) > 1:
        names = " and ".join(f"“{name}”" for name in tables)
        raise BadSheet(f"The sheets {names} each hold orders. Keep one, or paste its cells.")
    [(name, table)] = tables.items()
    return replace(table, other_sheets=[other for other in sheets if other != name])
