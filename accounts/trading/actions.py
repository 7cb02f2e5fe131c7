"""What is sent to a venue besides orders: when it may be, and its entry in the audit trail."""

import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace

from django.db import DatabaseError

from accounts.access import Access
from accounts.connections import ask_venue
from accounts.models import Account, AuditEntry, Mode, Outcome
from accounts.trading.limits import MODE_REFUSALS
from accounts.trading.results import Result
from market.venues.base import Adapter
from market.venues.errors import VenueError

logger = logging.getLogger(__name__)


def refusal(access: Access) -> str:
    """Why nothing at all may be sent for this person on this account; empty if it may."""
    if not access.can_act:
        return "Viewers cannot act on an account."
    if access.account.mode == Mode.MONITOR_ONLY:
        return MODE_REFUSALS[Mode.MONITOR_ONLY]
    return access.account.idle_reason


def refusal_now(access: Access) -> str:
    """A slow read of the venue may have outlasted the mode, or the keys, that it began with."""
    with suppress(DatabaseError):  # A cancel must not depend on the database.
        account = Account.objects.select_related("venue").filter(pk=access.account.pk).first()
        if account is None or account.key_revision != access.account.key_revision:
            return "The account's keys have just changed."
        return refusal(access) or refusal(replace(access, account=account))
    return refusal(access)


def audit(access: Access, action: str, result: Result) -> None:
    detail = f"{result.description}. {result.detail}".strip()
    try:
        AuditEntry.objects.record(access.user, access.account, action, detail, result.outcome)
    except DatabaseError:
        # The venue has already acted, and the person must still be told how.
        logger.exception("Not audited: %s by %s: %s", action, access.user, detail)


def act(
    access: Access,
    action: str,
    description: str,
    call: Callable[[Adapter], Awaitable[None]],
    objection: str = "",
) -> Result:
    """Make one call, unless there is a `refusal` or the caller's own `objection`, and audit it."""
    if reason := refusal_now(access) or objection:
        result = Result(description, Outcome.DENIED, reason)
    else:
        try:
            ask_venue(access.account, call)
            result = Result.after(description, None)
        except VenueError as error:
            result = Result.after(description, error)
    audit(access, action, result)
    return result
