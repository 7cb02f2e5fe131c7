"""Reads the sheets of an .xlsx workbook as rows."""

import io
import re
import warnings
import zipfile
from decimal import Decimal
from typing import IO, Any
from xml.etree.ElementTree import iterparse

from accounts.trading.order_files.rows import MOST_COLUMNS, BadSheet, Exact, Row, tidy
from market.decimals import plain

LARGEST_UNPACKED_BYTES = 5 * 1024 * 1024
MOST_SHEETS = 20
LAST_ROW = 2000
SAVE_AGAIN = "Save it as .xlsx or CSV, or copy its cells and paste them."
_UNCALCULATED = "has a formula with no saved result. Open the workbook and save it again."
_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_SHOWN_CURRENCY = re.compile(r"(?:HK|US|S)?\$|[€£¥₿]|\b(?:USD[TC]?|HKD|EUR|BTC|ETH)\b")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_OR_LOCKED))


def workbook_sheets(data: bytes) -> dict[str, list[Row]]:
    """The rows of each visible sheet that has any, by its name."""
    if data.startswith(_OLD_OR_LOCKED):
        raise BadSheet(f"That workbook is an old .xls, or has a password. {SAVE_AGAIN}")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            # zipfile never unpacks a member past the size that it declares.
            if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED_BYTES:
                raise BadSheet("That workbook unpacks to over 5 MB. Copy the orders to a new one.")
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles that it drops.
            return _sheets(data, archive)
    except BadSheet:
        raise
    except Exception:  # A damaged file can make the library raise nearly anything.
        raise BadSheet(f"That workbook cannot be read. {SAVE_AGAIN}") from None


def _sheets(data: bytes, archive: zipfile.ZipFile) -> dict[str, list[Row]]:
    from openpyxl import load_workbook  # Slow to import, and most desks never need it.

    book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    if len(book.worksheets) > MOST_SHEETS:
        raise BadSheet(
            f"That workbook has over {MOST_SHEETS} sheets. Copy the orders to a new one."
        )
    found = {}
    for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
        last_row, last_column, problems = _survey(archive.open(sheet._worksheet_path))
        if last_row > LAST_ROW or last_column > MOST_COLUMNS:
            raise BadSheet(
                f"The sheet “{sheet.title}” goes past row {LAST_ROW} or column {MOST_COLUMNS}. "
                "Copy the orders to a new workbook."
            )
        grid = sheet.iter_rows(1, last_row, 1, last_column) if last_row else ()
        rows = [
            Row(line, [_text(cell) for cell in cells], problems.get(line, ""))
            for line, cells in enumerate(grid, 1)
            if line in problems or any(cell.value is not None for cell in cells)
        ]
        if rows := [row for row in rows if any(row.cells) or _UNCALCULATED in row.problem]:
            found[sheet.title] = rows
    return found


def _survey(xml: IO[bytes]) -> tuple[int, int, dict[int, str]]:
    """How far the values really reach, and the rows whose values are not what a person sees."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    last_row = last_column = line = 0
    problems: dict[int, str] = {}
    merged_until: dict[int, int] = {}
    for _, element in iterparse(xml):
        if element.tag.endswith("}row"):
            line, column = int(element.get("r", line + 1)), 0
            if element.get("hidden") in ("1", "true"):
                problems[line] = f"Row {line} is hidden. Show it or delete it."
            for cell in element:
                column = coordinate_to_tuple(at)[1] if (at := cell.get("r")) else column + 1
                is_formula, has_value = cell.find("{*}f") is not None, cell.findtext("{*}v")
                if is_formula and not has_value and cell.get("t") != "str":
                    problems[line] = f"Row {line} {_UNCALCULATED}"
                if is_formula or has_value or cell.find("{*}is") is not None:
                    last_row, last_column = max(last_row, line), max(last_column, column)
            element.clear()
        elif element.tag.endswith("}mergeCell"):
            _, top, _, bottom = range_boundaries(element.attrib["ref"])
            if top and bottom:
                merged_until[top] = max(merged_until.get(top, 0), bottom)
    reach = 0
    for line in range(1, LAST_ROW + 1):
        if line <= reach:
            problems[line] = f"Row {line} has a cell merged with the row above. Unmerge it."
        reach = max(reach, merged_until.get(line, 0))
    return last_row, last_column, problems


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else tidy(str(value))
    # A spreadsheet shows 15 digits, and the rest is noise from binary arithmetic.
    number = Decimal(value if isinstance(value, int) else f"{value:.15g}")
    shown = cell.number_format or ""
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return Exact(f"{plain(number * 100)}%")
    unit = "%" if "%" in shown else ""
    if currency := _SHOWN_CURRENCY.search(re.sub(r'\[\$|["\\]', "", shown)):
        unit = f" {currency[0]}"
    return Exact(plain(number) + unit)
