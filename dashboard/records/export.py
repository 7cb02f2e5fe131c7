"""Streamed CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from itertools import islice
from operator import attrgetter
from typing import Any

from django.core.exceptions import PermissionDenied

from accounts.access import accesses
from dashboard.records.filters import RecordFilter
from dashboard.records.paging import Selection
from dashboard.records.rows import Row, load_rows
from market.decimals import plain
from market.loop import in_database

BATCH_ROWS = 500
BYTE_ORDER_MARK = "\ufeff"

Columns = Mapping[str, Callable[[Row], Any]]

# Also after a semicolon, tab or line break, where a spreadsheet set to another separator splits.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]{0,20}[=+\-@＝＋－＠]|[\s"]{21})""")
_NUMBER_LIKE = re.compile(r"[\d.]+(?:[eE][+-]?\d+)?")


def cell(value: Any) -> str:
    """An apostrophe keeps text from being run as a formula or rounded as a number."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat(" ", "milliseconds")
    text = str(value)
    return f"'{text}" if _NUMBER_LIKE.fullmatch(text.strip()) else _FORMULA_START.sub("'", text)


def _stored(name: str) -> Callable[[Row], Any]:
    return attrgetter(f"record.{name}")


_ACCOUNT: Columns = {
    "Account": attrgetter("account_name"),
    "Venue": lambda row: row.account and row.account.venue.name,
    "Play money": lambda row: row.account and row.account.venue.is_play_money,
}
_INSTRUMENT: Columns = {"Instrument": attrgetter("instrument_name"), "Symbol": _stored("symbol")}

ORDER_COLUMNS: Columns = {
    **_ACCOUNT,
    **_INSTRUMENT,
    "Side": _stored("side"),
    "Type": _stored("type"),
    "Status": _stored("status"),
    "Price": _stored("price"),
    "Quantity": _stored("quantity"),
    "Filled": _stored("filled"),
    "Average price": _stored("average_price"),
    "Closing": _stored("closing"),
    "Margin mode": _stored("margin_mode"),
    "Liquidation": _stored("is_liquidation"),
    "Placed by": _stored("placed_by"),
    "Order id": _stored("order_id"),
    "Client id": _stored("client_id"),
    "Updated (UTC)": _stored("updated_at"),
    "Note": _stored("note"),
}
FILL_COLUMNS: Columns = {
    **_ACCOUNT,
    **_INSTRUMENT,
    "Side": _stored("side"),
    "Kind": _stored("kind"),
    "Price": _stored("price"),
    "Quantity": _stored("quantity"),
    "Fee": _stored("fee"),
    "Fee currency": _stored("fee_currency"),
    "Realised PnL": _stored("realised_pnl"),
    "PnL currency": lambda row: row.instrument and row.instrument.settle,
    "Placed by": _stored("placed_by"),
    "Order id": _stored("order_id"),
    "Fill id": _stored("fill_id"),
}
LEDGER_COLUMNS: Columns = {
    **_ACCOUNT,
    **_INSTRUMENT,
    "Kind": _stored("kind"),
    "Amount": _stored("amount"),
    "Currency": _stored("currency"),
    "Placed by": _stored("trader"),
    "Order id": _stored("order_id"),
    "From a fill": _stored("is_from_fill"),
    "Venue's type": _stored("venue_type"),
    "Entry id": _stored("key"),
}
TRADE_COLUMNS: Columns = {
    **_ACCOUNT,
    **_INSTRUMENT,
    "Side": lambda row: "long" if row.record.is_long else "short",
    "Opened (UTC)": _stored("opened_at"),
    "Quantity": _stored("quantity"),
    "Entry price": _stored("entry_price"),
    "Exit price": _stored("exit_price"),
    "Realised PnL": _stored("realised"),
    "Costs": _stored("costs"),
    "Result": _stored("result"),
    "Currency": _stored("currency"),
    "Lacks some fees": _stored("lacks_fees"),
    "Liquidated": _stored("was_liquidated"),
    "Opened by": _stored("opened_by"),
    "Note": _stored("note"),
}
NOTICE_COLUMNS: Columns = {
    **_ACCOUNT,
    **_INSTRUMENT,
    "Kind": _stored("kind"),
    "Title": _stored("title"),
    "Text": _stored("text"),
    "From the venue": _stored("is_from_venue"),
    "Acknowledged by": _stored("acknowledged_by"),
    "Acknowledged (UTC)": _stored("acknowledged_at"),
}
AUDIT_COLUMNS: Columns = {
    **_ACCOUNT,
    "Who": _stored("actor"),
    "Action": _stored("action"),
    "Outcome": _stored("outcome"),
    "Detail": _stored("detail"),
}


def lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(cell, row) for row in rows)
    return text.getvalue()


async def stream(asked: RecordFilter, selection: Selection, columns: Columns) -> AsyncIterator[str]:
    """Asynchronous, since under ASGI Django would read a plain iterator whole before sending."""
    keys = selection.newest_first(BATCH_ROWS)

    def values(row: Row) -> list[Any]:
        time = row.record.time
        return [time, time.astimezone(asked.zone), *(read(row) for read in columns.values())]

    def next_lines() -> str | None:
        asked.user.refresh_from_db(fields=["is_active"])
        if {account.pk for account in asked.chosen_accounts} - accesses(asked.user).keys():
            raise PermissionDenied("Access ended during the download.")
        batch = list(islice(keys, BATCH_ROWS))
        return lines(map(values, load_rows(asked, batch))) if batch else None

    yield BYTE_ORDER_MARK + lines([["Time (UTC)", f"Local time ({asked.zone.key})", *columns]])
    while (text := await in_database(next_lines)) is not None:
        yield text
