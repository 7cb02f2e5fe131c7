"""The spans for which an account's ledger is complete."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.utils import timezone

from accounts.ledger.models import Gap, LedgerState
from accounts.ledger.store import state_of
from accounts.ledger.wallets import read_amounts
from accounts.models import Account
from market.follower import FIRST_HISTORY, Searched


@dataclass(frozen=True)
class Coverage:
    state: LedgerState
    since: datetime | None
    until: datetime | None
    gaps: Sequence[Gap]

    def gaps_in(self, since: datetime, until: datetime) -> list[Gap]:
        return [gap for gap in self.gaps if gap.since < until and gap.until > since]

    @property
    def unexplained(self) -> dict[str, Decimal]:
        """The wallet's change less the entries, from `state.checked_from` to `state.checked_at`."""
        return read_amounts(self.state.unexplained)

    @property
    def progress(self) -> float | None:
        """The part of the venue's history that is read, while more is to come."""
        first, last, goal = self.state.read_from, self.state.read_until, self.state.backfill_to
        return (last - first) / (last - goal) if first and last and goal and goal < first else None


def coverages(accounts: Collection[Account]) -> dict[int, Coverage]:
    """By id. An account that no worker has reached yet has none."""
    by_id, gaps, found = {account.pk: account for account in accounts}, defaultdict(list), {}
    for gap in Gap.objects.filter(account__in=by_id).order_by("since"):
        gaps[gap.account_id].append(gap)
    for state in LedgerState.objects.filter(account__in=by_id):
        spans: list[tuple[datetime | None, datetime | None]] = (
            [(state.read_from, state.read_until)] if state.read_until else []
        )
        if state.rests_on_fills:
            spans.append((state.fills_from, by_id[state.pk].searched_until))
        known = [(since, until) for since, until in spans if since and until]
        is_known = len(known) == len(spans) and bool(state.day_start)
        found[state.pk] = Coverage(
            state,
            max(since for since, _ in known) if is_known else None,
            min(until for _, until in known) if is_known else None,
            [gap for gap in gaps[state.pk] if state.rests_on_fills or not gap.is_in_fills],
        )
    return found


def note_search(account_id: int, searched: Searched) -> None:
    """Call it before the account's `searched_until` moves on."""
    is_whole = searched.is_complete or searched.has_every_fill
    before = Account.objects.values_list("searched_until", flat=True).get(pk=account_id)
    if before is None:
        state = state_of(account_id)
        state.fills_from = searched.until - FIRST_HISTORY if is_whole else searched.until
        state.save(update_fields=["fills_from"])
    elif searched.follows_outage and not is_whole:
        Gap.objects.create(
            account_id=account_id, since=before, until=timezone.now(), is_in_fills=True
        )
