"""A report by day as the chart's points, and as the months of a calendar."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from html import escape
from itertools import dropwhile, groupby

from django.utils.safestring import SafeString, mark_safe

from accounts.pnl.report import Report, Row
from dashboard.figures import gain, trend
from dashboard.pnl.table import is_unknown

SHADES = 3
MOST_MONTHS = 13


@dataclass(frozen=True)
class DayPoint:
    day: date
    net: Decimal | None
    is_partial: bool
    cumulative: Decimal
    drawdown: Decimal  # Below the highest that the cumulative result has been in the period.


@dataclass(frozen=True)
class Month:
    first: date
    net: Decimal | None
    blanks: range  # Before the first day shown, in its week.
    squares: SafeString


def points(by_day: Report) -> list[DayPoint]:
    """From the first day of which anything is known."""
    found, cumulative, peak, nothing = [], Decimal(0), Decimal(0), Row()
    for day in dropwhile(partial(is_unknown, by_day), by_day.days):
        net = None if is_unknown(by_day, day) else by_day.rows.get(day, nothing).converted.net
        cumulative += net or 0
        peak = max(peak, cumulative)
        is_partial = day in by_day.completeness.partial_days
        found.append(DayPoint(day, net, is_partial, cumulative, cumulative - peak))
    return found


def _brief(amount: Decimal) -> str:
    """At most five characters or so, to fit a square."""
    for size, letter in ((10**9, "B"), (10**6, "M"), (10**3, "K")):
        if abs(amount) >= size - size / 2000:
            return f"{amount / size:+.{1 if abs(amount) < 100 * size else 0}f}{letter}"
    return f"{amount:+.0f}" if abs(amount) >= 10 else f"{float(amount):+.2g}"


def _square(point: DayPoint, largest: Decimal, currency: str, link: str) -> str:
    day, net = point.day, point.net
    classes, figure, words = "unknown", "?", "unknown"
    if net is not None:
        shade = min(SHADES, int(SHADES * (abs(net) / largest).sqrt()) + 1) if net else 0
        classes = f"{trend(net)} shade-{shade}{' partial' * point.is_partial}"
        figure = _brief(net) if net else "·"
        words = f"{gain(net, currency)} {currency}{', incomplete' * point.is_partial}"
    return (
        f'<a class="{classes}" href="{escape(link)}&amp;since={day}&amp;until={day}" '
        f'title="{day}: {escape(words)}"><small>{day.day}</small><b>{figure}</b></a>'
    )


def months(days: list[DayPoint], currency: str, link: str) -> list[Month]:
    """`link` is the report's address without its dates."""
    largest, found = max((abs(point.net or Decimal(0)) for point in days), default=Decimal(0)), []
    grouped = [list(each) for _, each in groupby(days, lambda point: point.day.replace(day=1))]
    for month in grouped[-MOST_MONTHS:]:
        known = [point.net for point in month if point.net is not None]
        net = sum(known, Decimal(0)) if known else None
        squares = mark_safe("".join(_square(point, largest, currency, link) for point in month))
        found.append(Month(month[0].day, net, range(month[0].day.weekday()), squares))
    return found
