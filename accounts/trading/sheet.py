"""Turns a file or a paste, however a spreadsheet saved it, into a header and numbered rows."""

import codecs
import csv
import io
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

LARGEST_BYTES = 1024 * 1024
MOST_ROWS = 200
HEADER_SEARCH_ROWS = 20
SEPARATORS = "\t;,"
TOO_LARGE = "That is over 1 MB, far more than 200 orders need."

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class BadSheet(ValueError):
    pass


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


def decode(data: bytes) -> str:
    if len(data) > LARGEST_BYTES:
        raise BadSheet(TOO_LARGE)
    if data.startswith(_WORKBOOKS):
        raise BadSheet("That is a workbook. Save it as CSV, or copy its cells and paste them.")
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) / 4:
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    # Taking Windows-1252 for GBK can garble a title, but never a digit or a separator.
    for encoding in encodings or ("utf-8-sig", "gbk", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise BadSheet("That is not text in UTF-8, UTF-16, GBK or Windows-1252.")


def word(text: str) -> str:
    """A header or a keyword, without case, width, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def split(text: str, is_header: Callable[[list[str]], bool]) -> tuple[Row | None, list[Row]]:
    """Whichever separator reveals a header is the one in use. Lines above the header are titles."""
    if len(text) > LARGEST_BYTES:
        raise BadSheet(TOO_LARGE)
    for separator in SEPARATORS:
        rows = _rows(text, separator)
        header = next((r for r in islice(rows, HEADER_SEARCH_ROWS) if is_header(r.cells)), None)
        if header:
            body = list(islice(rows, MOST_ROWS + 1))
            if len(body) > MOST_ROWS:
                raise BadSheet(f"A batch holds at most {MOST_ROWS} orders. Split it.")
            return header, body
    return None, []


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text.replace("\ufeff", "").rstrip("\x1a"), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield Row(reader.line_num, [cell.strip() for cell in cells])
    except csv.Error as error:
        raise BadSheet(f"Line {reader.line_num} cannot be read: {error}.") from None
