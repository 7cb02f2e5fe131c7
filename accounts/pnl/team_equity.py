"""The equity of many accounts together, through time."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from accounts.equity import history
from accounts.equity.summary import Summary
from accounts.ledger.books import Gain
from accounts.ledger.coverage import Coverage, coverages
from accounts.ledger.days import DayStart, days_from
from accounts.ledger.totals import NET, Column, read_lines
from accounts.models import Account
from accounts.pnl.rates import Converter
from accounts.pnl.report import day_totals
from accounts.pnl.unrealised import openings

SLOTS = 240
NEW_FOR = timedelta(minutes=2)
FURTHEST_BACK = timedelta(days=365)
_MOVES_EQUITY = {*NET, Column.TRANSFERS, Column.OTHER}

Amounts = Mapping[str, Decimal | None]


@dataclass(frozen=True)
class _Known:
    time: datetime
    equity: Amounts
    run_began: datetime | None  # None if it was worked back.


@dataclass(frozen=True)
class TeamPoint:
    time: datetime
    equity: Decimal
    is_estimate: bool  # For some account, it is worked back or the last that is known.


@dataclass(frozen=True)
class TeamEquity:
    points: list[TeamPoint]
    left_out: list[str]  # Currencies with no rate, or whose amount was unknown.
    joined_late: list[str]  # Accounts that are not in the first point.
    is_filling: bool  # A ledger is still being read, so there will soon be more.


def _less(amounts: dict[str, Decimal], gains: Mapping[str, Gain], sign: int) -> dict[str, Decimal]:
    result = defaultdict(Decimal, amounts)
    for gain in gains.values():
        result[gain.currency] -= sign * (gain.amount or 0)
    return result


def _worked_back(
    account: Account, summary: Summary, coverage: Coverage, since: datetime, start: DayStart
) -> Iterator[_Known]:
    """The start of each day, newest first: today's equity, less what has moved it since."""
    if not (summary.today and coverage.since):
        return
    since = max(since, coverage.since, *(gap.until for gap in coverage.gaps))
    days = days_from(start.day_of(since), start.day_of(summary.today.start))
    starts = {day: start.start_of(day) for day in days if start.start_of(day) >= since}
    if not starts:
        return
    moved = dict(day_totals([account], days[0], days[-1], start).values_list("day", "whole"))
    opened = openings([account.pk], list(starts.values()))
    known = {currency: amount for currency, amount in summary.equity.items() if amount is not None}
    settled = _less(known, summary.today.unrealised, 1)
    for day, began in reversed(starts.items()):
        for _, currency, column, amount in read_lines(moved.get(day, "[]")):
            if column in _MOVES_EQUITY:
                settled[currency] -= amount
        opening = opened.get((account.pk, began))
        yield _Known(began, _less(settled, opening.gains if opening else {}, -1), None)


def _course(
    account: Account,
    summary: Summary | None,
    coverage: Coverage | None,
    span: timedelta,
    now: datetime,
    start: DayStart,
) -> list[_Known]:
    latest = [summary.latest] if summary and summary.latest else []
    recorded = [*history.points(account.pk, now, span), *latest]
    course = [_Known(min(p.time, now), p.figures.equity, p.run_began) for p in recorded]
    if not (summary and coverage) or (course and course[0].time - (now - span) < span / SLOTS):
        return course
    back = _worked_back(account, summary, coverage, start.began(now - span), start)
    return [*reversed([each for each in back if not course or each.time < course[0].time]), *course]


def team_equity(
    accounts: Collection[Account],
    summaries: Mapping[int, Summary],
    converter: Converter,
    start: DayStart,
    now: datetime,
    span: timedelta | None,
) -> TeamEquity:
    span, covered = span or FURTHEST_BACK, coverages(accounts)
    courses = {
        a: _course(a, summaries.get(a.pk), covered.get(a.pk), span, now, start) for a in accounts
    }
    first = max(now - span, min((c[0].time for c in courses.values() if c), default=now))
    # Ledgers that begin within a day or two of one another would start the line with a false leap.
    firsts = [c[0].time for c in courses.values() if c and c[0].time - first < (now - first) / 20]
    first = max([first, *firsts])
    step, points, left_out = (now - first) / SLOTS, [], set[str]()

    def worth(known: _Known, account: Account, day: date) -> Decimal:
        value = Decimal(0)
        for currency, amount in known.equity.items():
            rate = converter.rate(currency, day, account.market_source)
            if amount is not None and rate is not None:
                value += amount * rate
            elif amount != 0:
                left_out.add(currency)
        return value

    for moment in sorted({first + step * number for number in range(SLOTS)} | {now}):
        equity, is_estimate, day = Decimal(0), False, start.day_of(moment)
        for account, course in courses.items():
            if not (place := bisect_right(course, moment, key=lambda each: each.time)):
                continue
            known, later = course[place - 1], course[place : place + 1]
            is_running = later[0].run_began == known.run_began if later else account.pk in summaries
            is_estimate |= not (known.run_began and is_running)
            value = worth(known, account, day)
            if later and not known.run_began:
                part = (moment - known.time) / (later[0].time - known.time)
                value += (worth(later[0], account, day) - value) * Decimal(part)
            equity += value
        points.append(TeamPoint(moment, equity, is_estimate))
    late = [
        account.name for account, course in courses.items() if not course or course[0].time > first
    ]
    states = [(covered.get(account.pk), account) for account in accounts if not account.idle_reason]
    is_filling = any(
        now - account.created_at < NEW_FOR or (coverage and coverage.progress is not None)
        for coverage, account in states
    )
    return TeamEquity(points if any(courses.values()) else [], sorted(left_out), late, is_filling)
