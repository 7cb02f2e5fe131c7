"""A report as the lines of a spreadsheet, exact in each currency."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from accounts.ledger.totals import NET, Column
from accounts.pnl.report import UNREALISED, Figures, Report
from dashboard.pnl import table
from dashboard.pnl.asked import Asked


def report_lines(asked: Asked, shown: Report) -> Iterator[list[Any]]:
    grouping, into = asked.grouping, asked.currency
    money = [
        *(column.capitalize() for column in NET),
        "Net",
        "Change in unrealised",
        "Transfers",
        "Other",
    ]
    yield [
        grouping.capitalize(),
        "From",
        "To",
        "Play money",
        "Currency",
        *money,
        f"Net of all currencies in {into}",
        "Complete",
    ]
    for key, row in table.ordered(shown, grouping):
        first, last = (key, key) if isinstance(key, date) else (shown.first, shown.last)
        is_whole = not table.is_incomplete(shown, grouping, key, row) and not (
            isinstance(key, str) and shown.completeness.shortfalls
        )
        start = [table.name_of(asked, grouping, key), first, last, asked.is_play_money]
        worth: Decimal | None = None if row.unrated else round(row.converted.net, 8)
        if isinstance(key, date) and table.is_unknown(shown, key):
            yield [*start, *[None] * (len(money) + 2), False]
            continue
        for currency, figures in sorted(row.by_currency.items()):
            yield [
                *start,
                currency,
                *_amounts(figures, bool(row.marked) and not row.unmarked),
                worth,
                is_whole,
            ]
            worth = None  # Once, so that the column can be summed.


def _amounts(figures: Figures, is_marked: bool) -> list[Decimal | None]:
    moved = round(figures[UNREALISED], 8) if is_marked else None
    apart = (figures[Column.TRANSFERS], figures[Column.OTHER])
    return [*(figures[column] for column in NET), figures.net, moved, *apart]
