"""A text file's header and rows, for programs. The work is done in `order_files`."""

from collections.abc import Callable
from itertools import islice

from accounts.trading.order_files.rows import (
    LARGEST_BYTES,
    TOO_LARGE,
    BadSheet,
    Row,
    decode_text,
    text_rows,
)
from accounts.trading.order_files.tables import HEADER_SEARCH_ROWS, MOST_ROWS, TOO_MANY
from accounts.trading.order_files.words import word
from accounts.trading.order_files.workbooks import is_workbook

__all__ = [
    "HEADER_SEARCH_ROWS",
    "LARGEST_BYTES",
    "MOST_ROWS",
    "SEPARATORS",
    "TOO_LARGE",
    "BadSheet",
    "Row",
    "decode",
    "split",
    "word",
]

SEPARATORS = "\t;,"


def decode(data: bytes) -> str:
    if len(data) > LARGEST_BYTES:
        raise BadSheet(TOO_LARGE)
    if is_workbook(data):
        raise BadSheet("That is a workbook, not text. `read_table` reads both.")
    return decode_text(data)


def split(text: str, is_header: Callable[[list[str]], bool]) -> tuple[Row | None, list[Row]]:
    """Whichever separator reveals a header is the one in use. Lines above the header are titles."""
    if len(text) > LARGEST_BYTES:
        raise BadSheet(TOO_LARGE)
    for separator in SEPARATORS:
        rows = text_rows(text, separator)
        header = next((r for r in islice(rows, HEADER_SEARCH_ROWS) if is_header(r.cells)), None)
        if header:
            body = list(islice(rows, MOST_ROWS + 1))
            if len(body) > MOST_ROWS:
                raise BadSheet(TOO_MANY)
            if problem := next((row.problem for row in (header, *body) if row.problem), ""):
                raise BadSheet(problem)
            return header, body
    return None, []
