"""PnL in each currency, from the day totals and the completeness that the PnL page rests on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime

from django.db.models import Min
from django.utils import timezone
from msgspec import structs

from accounts.equity.summary import SUMMARY
from accounts.ledger import totals
from accounts.ledger.coverage import coverages
from accounts.ledger.days import day_start, days_from
from accounts.ledger.models import DayTotal, Entry
from accounts.ledger.totals import Column
from accounts.models import Account
from accounts.pnl.completeness import INSTANT, shortfalls_of
from accounts.pnl.report import Figures, day_totals
from dashboard.api import shapes
from dashboard.api.live import of_account, read
from dashboard.api.query import Query, Refusal

MOST_DAYS = 3660

GroupKey = int | date | None


class Span:
    """The time asked for, as the team's days. An open end reaches as far as the records do."""

    def __init__(self, query: Query, accounts: Sequence[Account]) -> None:
        self.accounts, self.start, now = accounts, day_start(), timezone.now()
        self.last = self.start.day_of(min(query.until - INSTANT, now) if query.until else now)
        recorded = DayTotal.objects.filter(account__in=accounts).aggregate(day=Min("day"))["day"]
        earliest = min(recorded or self.last, self.last)
        self.first = self.start.day_of(query.since) if query.since else earliest
        self.since = query.since or self.start.start_of(self.first)
        self.until = query.until or self.start.span_of(self.last)[1]
        self.coverages = coverages(accounts)
        is_live = [
            bool(s.status.is_live and s.data and s.data.today) for s in read(SUMMARY, accounts)
        ]
        self.gaps = [
            shapes.Gap(**of_account(account), since=each.since, until=each.until)
            for account, live in zip(accounts, is_live, strict=True)
            for each in shortfalls_of(account, self.coverages.get(account.pk), self.start, live)
            if self.overlaps(each.since, each.until, self.since, self.until)
        ]

    @staticmethod
    def overlaps(
        since: datetime | None, until: datetime | None, low: datetime, high: datetime
    ) -> bool:
        return max(since or low, low) < min(until or high, high)

    def part_of(self, day: date) -> tuple[datetime, datetime]:
        low, high = self.start.span_of(day)
        return max(low, self.since), min(high, self.until)

    def lines(self) -> Iterator[tuple[int, date, str]]:
        """Each account's sums for each day. A day that is cut by a time is added up afresh."""
        stored = day_totals(self.accounts, self.first, self.last, self.start)
        cut = {d for d in (self.first, self.last) if self.part_of(d) != self.start.span_of(d)}
        for account_id, day, lines in stored.values_list("account", "day", "whole"):
            if day in cut:
                since, until = self.part_of(day)
                entries = Entry.objects.filter(account=account_id, time__gte=since, time__lt=until)
                part = DayTotal()
                totals.add(part, ((1, entry) for entry in entries))
                lines = part.whole
            yield account_id, day, lines


def _incomplete(span: Span, by: str) -> set[GroupKey]:
    if by == "day":
        return {
            day
            for day in days_from(span.first, span.last)
            if any(span.overlaps(gap.since, gap.until, *span.part_of(day)) for gap in span.gaps)
        }
    return {int(gap.account) if by else None for gap in span.gaps}


def _caveats(figures: Figures, lacks: set[str]) -> list[str]:
    counts = {
        "Sales left out, since their cost is unknown": figures[Column.UNCOSTED],
        "Fills whose fee the venue did not tell": figures[Column.UNTOLD_FEES],
    }
    return [*(f"{words}: {count}." for words, count in counts.items() if count), *sorted(lacks)]


def _rows(span: Span, by: str, is_play_money: bool) -> Iterator[shapes.Pnl]:
    sums = defaultdict[GroupKey, dict[str, Figures]](lambda: defaultdict(Figures))
    lacks = defaultdict[tuple[GroupKey, str], set[str]](set)
    with totals.exactly():
        for account_id, day, lines in span.lines():
            key: GroupKey = day if by == "day" else account_id if by else None
            coverage = span.coverages.get(account_id)
            for _, currency, column, amount in totals.read_lines(lines):
                sums[key][currency][column] += amount
                if coverage and coverage.state.lacks:
                    lacks[key, currency].add(coverage.state.lacks)
    incomplete, names = _incomplete(span, by), {a.pk: a.name for a in span.accounts}
    for key in sorted({*sums, *incomplete}, key=lambda each: each or 0):
        about = shapes.Pnl(is_play_money=is_play_money, is_complete=False)
        if isinstance(key, int):
            about.account, about.account_name = str(key), names[key]
        else:
            about.day = key
        if key not in sums:
            yield about
        for currency, figures in sorted(sums.get(key, {}).items()):
            yield structs.replace(
                about,
                currency=currency,
                realised=figures[Column.REALISED],
                fees=figures[Column.FEES],
                funding=figures[Column.FUNDING],
                net=figures.net,
                is_complete=key not in incomplete and not figures[Column.UNCOSTED],
                caveats=_caveats(figures, lacks[key, currency]),
            )


def pnl(query: Query) -> shapes.LedgerPage[shapes.Pnl]:
    by, rows, gaps = query.given["by"], list[shapes.Pnl](), list[shapes.Gap]()
    if query.since and query.since > timezone.now():
        raise Refusal(400, "since: This is still to come.", {"since": "This is still to come."})
    for is_play_money in (False, True):
        if accounts := [a for a in query.accounts if a.venue.is_play_money == is_play_money]:
            span = Span(query, accounts)
            if by == "day" and (span.last - span.first).days >= MOST_DAYS:
                problem = "By day, a report covers ten years at most."
                raise Refusal(400, f"since: {problem}", {"since": problem})
            rows += _rows(span, by, is_play_money)
            gaps += span.gaps
    return shapes.LedgerPage(rows, None, all(row.is_complete for row in rows), gaps)
