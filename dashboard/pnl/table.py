"""A report's figures as they are shown, each with the address of the entries behind it."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from html import escape
from urllib.parse import quote

from django.urls import reverse
from django.utils.safestring import SafeString, mark_safe

from accounts.ledger.setup import FROM_FILLS
from accounts.ledger.totals import NET, Column
from accounts.pnl.report import UNREALISED, Figures, Grouping, Key, Report, Row
from dashboard.figures import UNKNOWN, gain, trend
from dashboard.pnl.asked import Asked
from dashboard.records.ledger import NOBODY

LABELS = {"net": "Net", **{column.value: column.capitalize() for column in NET}}
NAMELESS = {Grouping.INSTRUMENT: "No instrument", Grouping.TRADER: "Not placed here"}
INCOMPLETE = ' <span class="badge warning">Incomplete</span>'


@dataclass(frozen=True)
class Figure:
    label: str
    text: str
    tone: str = ""
    link: str = ""
    note: str = ""

    def as_cell(self) -> str:
        """Not a template: a year's table has two thousand of them."""
        text = f'<a href="{escape(self.link)}">{self.text}</a>' if self.link else self.text
        note = f"<small>{escape(self.note)}</small>" if self.note else ""
        return f'<td class="n {self.tone}" data-label="{self.label}">{text}{note}</td>'


def _figure(row: Row, column: str, label: str, currency: str, link: str) -> Figure:
    def amount_in(figures: Figures) -> Decimal:
        return figures.net if column == "net" else figures[column]

    apart = [
        f"{gain(amount, unit)} {unit}"
        for unit in sorted(row.unrated)
        if (amount := amount_in(row.by_currency[unit]))
    ]
    amount = amount_in(row.converted)
    if apart and not amount:
        return Figure(label, escape(apart[0]), "", link, ", ".join(f"and {a}" for a in apart[1:]))
    note = ", ".join(f"and {each}" for each in apart)
    return Figure(label, gain(amount, currency), trend(amount), link if amount else "", note)


def lacks_funding(shown: Report, key: Key | None = None) -> bool:
    """Whether an account behind the row with this key, or behind the total, cannot tell it."""
    return any(
        coverage.state.lacks.startswith(FROM_FILLS)
        for account_id, coverage in shown.completeness.coverages.items()
        if account_id == key or not isinstance(key, int)
    )


def figures(row: Row, currency: str, link: str, lacks_funding: bool) -> list[Figure]:
    """Net, its parts, and the change in unrealised PnL."""
    is_untold = lacks_funding and not any(f[Column.FUNDING] for f in row.by_currency.values())
    shown = [
        Figure(label, UNKNOWN)
        if is_untold and column == Column.FUNDING
        else _figure(row, column, label, currency, f"{link}&kind={column}")
        for column, label in LABELS.items()
    ]
    moved = _figure(row, UNREALISED, "Change in unrealised", currency, "")
    if not row.marked:
        return [*shown, Figure(moved.label, UNKNOWN)]
    lacking = len(row.unmarked)
    note = f"without {lacking} account{'s' * (lacking > 1)}" if lacking else ""
    text = f"≈ {moved.text}" if row.is_estimate else moved.text
    return [
        *shown,
        Figure(moved.label, text, moved.tone, "", ", ".join(filter(None, (moved.note, note)))),
    ]


def unknown_figures() -> list[Figure]:
    return [Figure(label, UNKNOWN) for label in (*LABELS.values(), "Change in unrealised")]


def _has_pnl(row: Row) -> bool:
    return any(each[column] for each in row.by_currency.values() for column in NET)


def is_unknown(shown: Report, day: date) -> bool:
    """An incomplete day with no PnL on record is not a day of zero."""
    row = shown.rows.get(day)
    return day in shown.completeness.partial_days and not (row and _has_pnl(row))


def name_of(asked: Asked, grouping: Grouping, key: Key) -> str:
    if grouping is Grouping.ACCOUNT:
        return asked.labels[str(key)]
    return str(key) or NAMELESS[grouping]


def is_incomplete(shown: Report, grouping: Grouping, key: Key, row: Row) -> bool:
    if row.count(Column.UNCOSTED):
        return True
    if isinstance(key, date):
        return key in shown.completeness.partial_days
    return shown.completeness.lacks(key) if isinstance(key, int) else False


def ordered(shown: Report, grouping: Grouping) -> list[tuple[Key, Row]]:
    """Days from the latest, and all else from the best."""
    if grouping is Grouping.DAY:
        return [(day, shown.rows.get(day) or Row()) for day in reversed(shown.days)]
    rows = [(key, row) for key, row in shown.rows.items() if key or _has_pnl(row)]
    return sorted(rows, key=lambda pair: (-pair[1].converted.net, str(pair[0])))


def body(asked: Asked, shown: Report) -> SafeString:
    grouping, lines = asked.grouping, []
    rows = ordered(shown, grouping)
    largest = max((abs(row.converted.net) for _, row in rows), default=0) or 1
    whole, ledger = (
        asked.records_link("records-ledger", shown.first, shown.last),
        reverse("records-ledger"),
    )
    for key, row in rows:
        name = name_of(asked, grouping, key)
        if isinstance(key, date):
            name = f"{key:%a} {key}"
            link = whole.replace(
                f"since={shown.first}&until={shown.last}", f"since={key}&until={key}"
            )
        elif isinstance(key, int):
            link = f"{ledger}?since={shown.first}&until={shown.last}&account={key}"
        else:
            link = f"{whole}&{grouping}={quote(key or NOBODY, safe='')}"
        is_blank = isinstance(key, date) and is_unknown(shown, key)
        cells = (
            unknown_figures()
            if is_blank
            else figures(row, asked.currency, link, lacks_funding(shown, key))
        )
        net = row.converted.net
        width = f"{50 * abs(net) / largest:.1f}"
        left = f"{50 - float(width):.1f}" if net < 0 else "50"
        lines.append(
            f'<tr><th scope="row"><a href="{escape(link)}">{escape(name)}</a>'
            f"{INCOMPLETE * is_incomplete(shown, grouping, key, row)}</th>"
            f'<td class="share {trend(net)}"><svg viewBox="0 0 100 1" preserveAspectRatio="none" '
            f'aria-hidden="true"><rect x="{left}" width="{width}" height="1"/></svg></td>'
            f"{''.join(cell.as_cell() for cell in cells)}</tr>"
        )
    return mark_safe("".join(lines))
