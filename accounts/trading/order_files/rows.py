"""Splits text, however a spreadsheet saved it, into numbered rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

from accounts.trading.order_files.words import SIDES, key

LARGEST_BYTES = 1024 * 1024
MOST_COLUMNS = 200
TOO_LARGE = "That is over 1 MB, far more than 200 orders need."

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHINESE_SIDES = re.compile("[买卖買賣沽]|[开開平][多空]")
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\xad]")
# What keeps a spreadsheet from reading a cell as a number, and quotes that were not CSV's own.
_WRAPPED = re.compile(r"""="(.*)"|"(.*)"|“(.*)”|'(.*)'|'(.*)""")
_NUMBER = re.compile(r"\W{0,3}\d[\d.,' ]*")
_END = "\ufeff"  # Taken out of the text, so only an open quote can bring it into a cell.


class BadSheet(ValueError):
    pass


class Exact(str):
    """A workbook's number, whose point is a decimal point however it was shown."""


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    problem: str = ""

    @property
    def text(self) -> str:
        return " · ".join(filter(None, self.cells))[:200]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def looks_like_an_order(cells: list[str]) -> bool:
    return any(key(cell) in SIDES for cell in cells) and any(map(is_number, cells))


def tidy(cell: str) -> str:
    cell = " ".join(_INVISIBLE.sub("", cell).split())
    wrapped = _WRAPPED.fullmatch(cell)
    return wrapped[wrapped.lastindex or 0].strip() if wrapped else cell


def decode_text(data: bytes) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) / 8:
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    with suppress(UnicodeDecodeError):
        return data.decode(encodings[0] if encodings else "utf-8-sig")
    readings = []
    for encoding in () if encodings else ("gbk", "cp1252", "cp950"):
        with suppress(UnicodeDecodeError):
            readings.append(data.decode(encoding))
    if not readings:
        raise BadSheet("That is not text in UTF-8, UTF-16, GBK, Big5 or Windows-1252.")
    # Big5 is often valid GBK too. The wrong one garbles words, but never a digit.
    return max(readings, key=_chinese_words)


def _chinese_words(text: str) -> int:
    return len(_CHINESE_SIDES.findall(text)) + len(re.findall("方向|[数數][量]|股[数數]", text))


def text_rows(text: str, separator: str) -> Iterator[Row]:
    """Every row that holds anything, numbered by the line on which it starts."""
    lines = io.StringIO(text.replace(_END, "").rstrip("\x1a\0"), newline="")
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells != [_END] and any(cell.strip() for cell in cells):
                problem = _quote_problem(cells, separator, line)
                if any(cells[MOST_COLUMNS:]):
                    problem = f"Line {line} has over {MOST_COLUMNS} cells."
                yield Row(line, [tidy(cell) for cell in cells[: MOST_COLUMNS + 1]], problem)
            line = reader.line_num + 1
    except csv.Error:
        yield Row(line, [], f"Line {line} has a quote that is not closed, or far too long a cell.")


def _quote_problem(cells: list[str], separator: str, line: int) -> str:
    """A note may run over several lines. Two stray quotes do too, and swallow the rows between."""
    for cell in cells:
        inside = [each.split(separator) for each in cell.splitlines()]
        swallows = len(inside) > 1 and any(
            len(parts) > 2 and (looks_like_an_order(parts) or sum(map(is_number, parts)) > 1)
            for parts in inside
        )
        if _END in cell or swallows:
            return f'The quote (") on line {line} is not closed on that line. Close or remove it.'
    return ""
