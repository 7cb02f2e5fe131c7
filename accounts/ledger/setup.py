"""Records what an account's ledger is made from, and what it therefore lacks."""

from datetime import timedelta

from django.conf import settings
from django.db.models import Q
from django.utils import timezone

from accounts.ledger import store
from accounts.ledger.days import DayStart
from accounts.ledger.models import Entry, LedgerState
from accounts.models import Account
from accounts.notices import storable
from market.venues.ledger import CONTRACTS, EntryKind, LedgerTerms

FROM_FILLS = (
    "It is made from fills, so it lacks funding, interest, liquidation charges and transfers."
)


def describe(account_id: int, terms: LedgerTerms | None, refusal: str) -> None:
    lacks = terms.lacks if terms else FROM_FILLS
    state = LedgerState.objects.filter(account=account_id)
    state.update(
        lacks=storable(f"{lacks} The venue refused its own: {refusal}" if refusal else lacks),
        rests_on_fills=terms is None or not terms.fees_of >= CONTRACTS,
        failure="",
    )
    account = Account.objects.get(pk=account_id)
    if account.searched_until:  # Its fills were being kept before there was a ledger.
        gaps = account.notices.filter(notice_id__startswith="gap-").values_list("time", flat=True)
        limits = [account.created_at, *gaps]
        if settings.KEEP_HISTORY_DAYS:
            limits.append(timezone.now() - timedelta(days=settings.KEEP_HISTORY_DAYS))
        state.filter(fills_from=None).update(fills_from=max(limits))


def drop_stand_ins(account_id: int, start: DayStart, terms: LedgerTerms) -> None:
    """The venue's own ledger is about to tell the same."""
    is_told = (
        Q(is_cash=True) | Q(kind=EntryKind.FEE) if terms.fees_of - CONTRACTS else Q(is_cash=True)
    )
    made = Entry.objects.filter(is_told, account=account_id, is_from_fill=True)
    LedgerState.objects.filter(account=account_id).update(checked_from=None, unexplained="{}")
    store.remove(account_id, start, list(made.values_list("pk", flat=True)))


def note_failure(account_id: int, failure: str) -> None:
    LedgerState.objects.filter(account=account_id).update(failure=storable(failure))
