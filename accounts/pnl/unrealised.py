"""The change in unrealised PnL between the starts of days."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

from accounts.equity.tally import Day
from accounts.ledger.books import Opening, read_opening
from accounts.ledger.days import ONE_DAY, DayStart
from accounts.ledger.models import DayOpening
from accounts.models import Account

MOST_NAMED_STARTS = 10


@dataclass(frozen=True, slots=True)
class Change:
    account_id: int
    last: date  # The last day that it covers.
    gains: dict[str, tuple[str, Decimal]] | None  # A currency and an amount by symbol, if known.
    is_estimate: bool = False


def openings(
    account_ids: Collection[int], starts: Sequence[datetime]
) -> dict[tuple[int, datetime], Opening]:
    stored = DayOpening.objects.filter(
        account__in=account_ids, began__range=(starts[0], starts[-1])
    )
    if len(starts) <= MOST_NAMED_STARTS:
        stored = stored.filter(began__in=starts)
    rows = stored.values_list("account", "began", "state")
    return {(account_id, began): read_opening(state) for account_id, began, state in rows}


def _between(account_id: int, last: date, before: Opening | None, after: Opening | None) -> Change:
    if before is None or after is None or not before.is_in_ledger:
        return Change(account_id, last, None)
    gains: dict[str, tuple[str, Decimal]] = {}
    for sign, opening in ((-1, before), (1, after)):
        for symbol, gain in opening.gains.items():
            if gain.amount is None:
                return Change(account_id, last, None)
            earlier = gains[symbol][1] if symbol in gains else 0
            gains[symbol] = (gain.currency, earlier + sign * gain.amount)
    return Change(account_id, last, gains, not (before.is_exact and after.is_exact))


def unrealised_changes(
    accounts: Collection[Account], days: Sequence[date], start: DayStart, live: Mapping[int, Day]
) -> list[Change]:
    """For each account, from each of the days to the next. Tomorrow starts as things stand now."""
    starts = [start.start_of(day) for day in days]
    if not starts:
        return []
    known = openings([account.pk for account in accounts], starts)
    for account_id, today in live.items():
        tomorrow = start.start_of(start.day_of(today.start) + ONE_DAY)
        known[account_id, tomorrow] = Opening(tomorrow, today.unrealised, is_exact=True)
    spans = [(day - ONE_DAY, *ends) for day, ends in zip(days[1:], pairwise(starts), strict=True)]
    return [
        _between(account.pk, last, known.get((account.pk, since)), known.get((account.pk, until)))
        for account in accounts
        for last, since, until in spans
    ]
