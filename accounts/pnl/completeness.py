"""Which days of a report are whole, and what the others lack."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from django.utils import timezone

from accounts.ledger.coverage import Coverage, coverages
from accounts.ledger.days import DayStart, days_from
from accounts.models import Account

# An idle account's ledger is read this seldom, since nothing has moved its balances.
USUAL_LAG = timedelta(minutes=20)
INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class Shortfall:
    """An account's entries are not all known from `since` to `until`. None is an open end."""

    account: Account
    since: datetime | None
    until: datetime | None


@dataclass
class Completeness:
    coverages: dict[int, Coverage]
    shortfalls: list[Shortfall] = field(default_factory=list)
    partial_days: set[date] = field(default_factory=set)

    def lacks(self, account_id: int) -> bool:
        return any(shortfall.account.pk == account_id for shortfall in self.shortfalls)


def shortfalls_of(
    account: Account, coverage: Coverage | None, start: DayStart, is_live: bool
) -> list[Shortfall]:
    if not (coverage and coverage.since and coverage.until) or coverage.state.day_start != str(
        start
    ):
        return [Shortfall(account, None, None)]
    found = [Shortfall(account, None, coverage.since)]
    found += [Shortfall(account, gap.since, gap.until) for gap in coverage.gaps]
    is_behind = (
        coverage.state.failure or account.idle_reason or timezone.now() - coverage.until > USUAL_LAG
    )
    return (
        [*found, Shortfall(account, coverage.until, None)] if is_behind and not is_live else found
    )


def completeness(
    accounts: Collection[Account], first: date, last: date, start: DayStart, live: Collection[int]
) -> Completeness:
    result = Completeness(coverages(accounts))
    low, high = start.start_of(first), start.span_of(last)[1]
    for account in accounts:
        coverage = result.coverages.get(account.pk)
        for each in shortfalls_of(account, coverage, start, account.pk in live):
            since, until = max(each.since or low, low), min(each.until or high, high)
            if since < until:
                result.shortfalls.append(each)
                days = days_from(start.day_of(since), start.day_of(until - INSTANT))
                result.partial_days.update(days)
    return result
