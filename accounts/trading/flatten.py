"""Asking for a Flatten and seeing how it stands. The account's worker carries it out."""

import time
from collections.abc import Sequence

from django.db import DatabaseError
from django.utils import timezone

from accounts import locks
from accounts.access import Access
from accounts.models import Aim, AimKind, AimState, AuditEntry, Outcome
from accounts.stops.terms import as_json
from accounts.topics import nudge
from accounts.trading.actions import refusal
from accounts.trading.aims.flatten import Terms, progress_of
from accounts.trading.aims.passes import pursue_if_neglected
from accounts.trading.cancels import GONE
from accounts.trading.orders import Submission
from accounts.trading.results import Result

# Most are over by then, and the person sees the end at once rather than progress.
CLEARING_SECONDS = 3.0
TOKEN_SECONDS = 3600  # A released name. A token now lasts as long as its aim.
LOOK_SECONDS = 0.05
REPEAT = "It was already confirmed, and was not started again."
NO_DATABASE = "The database cannot be written, so nothing was cancelled or closed."


class NotStarted(Exception):
    pass


def start(access: Access, token: str, terms: Terms) -> tuple[Aim, bool]:
    """With whether it is new: a repeat must not touch what has been opened since."""
    account, token = access.account, f"{token}-{access.account.pk}"
    if reason := refusal(access):
        raise NotStarted(reason)
    try:
        with locks.for_orders(account.pk):
            if earlier := account.aims.filter(token=token).first():
                return earlier, False
            if under_way := account.aims.active(AimKind.FLATTEN).first():
                if not terms.closes_positions:
                    return under_way, False
                give_up(access, under_way, "Another took its place.")
            aim = account.aims.create(
                token=token, author=access.user, kind=AimKind.FLATTEN, terms=as_json(terms)
            )
            action = "flatten" if terms.closes_positions else "cancel all"
            detail = "Beyond the distance limit if need be." if terms.beyond_distance else ""
            AuditEntry.objects.record(access.user, account, action, detail, "started")
    except DatabaseError:
        raise NotStarted(NO_DATABASE) from None
    nudge(account)
    return aim, True


def give_up(access: Access, aim: Aim, detail: str) -> None:
    row = Aim.objects.active().filter(pk=aim.pk)
    if row.update(state=AimState.CANCELLED, detail=detail, ended_at=timezone.now()):
        AuditEntry.objects.record(access.user, access.account, "flatten", detail, "cancelled")
        nudge(access.account)


def wait_for(aims: Sequence[Aim], seconds: float | None = None) -> None:
    """Until all have ended, or the time is up. They are brought up to date either way."""
    deadline = time.monotonic() + (CLEARING_SECONDS if seconds is None else seconds)
    while True:
        for aim in filter(lambda aim: aim.is_active, aims):
            pursue_if_neglected(aim)
            aim.refresh_from_db()
        if time.monotonic() >= deadline or not any(aim.is_active for aim in aims):
            return
        time.sleep(LOOK_SECONDS)


def sent_for(aim: Aim) -> list[Result]:
    """Its cancels, then its orders."""
    cancels = [Result(name, Outcome.ACCEPTED, GONE) for name in progress_of(aim).cancelled]
    return cancels + [Result.of(step, is_repeat=False) for step in aim.steps.order_by("id")]


def flatten(access: Access, token: str, closes: Sequence[Submission] = ()) -> list[Result]:
    """Start one and wait a little: what is left comes first, then what was sent.

    It closes whatever the venue holds, so of `closes` only `beyond_distance` matters.
    """
    terms = Terms(beyond_distance=any(close.beyond_distance for close in closes))
    try:
        aim, is_new = start(access, token, terms)
    except NotStarted as refused:
        return [Result("Flatten", Outcome.DENIED, str(refused))]
    if not is_new:
        return [Result("Flatten", Outcome.DENIED, REPEAT)]
    wait_for([aim])
    outcome = Outcome.UNKNOWN if aim.is_active else Outcome.DENIED
    left = [Result(each.what, outcome, each.why) for each in progress_of(aim).left]
    if aim.is_active and not left:
        left = [Result("Flatten", outcome, "It is still under way.")]
    return left + sent_for(aim)
