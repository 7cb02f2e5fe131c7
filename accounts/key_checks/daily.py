"""Reads each account's key once a day, and raises notices about what its owner should mend."""

import asyncio
import random
from datetime import timedelta
from functools import partial

from django.utils import timezone

from accounts import locks
from accounts.alerts.notify import raise_alert
from accounts.connections import Connection, adapter_for
from accounts.key_checks.copies import copies_of
from accounts.key_checks.report import EXPIRY_WARNING, KeyReport, store_report
from accounts.keys import read_key
from accounts.models import Account
from market.loop import in_database
from market.tasks import repeat
from market.venues.base import KeyInfo
from market.venues.errors import VenueError

READ_EVERY = timedelta(days=1)
# A venue that is down for a while is no news about the key.
UNREAD_WARNING = timedelta(days=2)
EXPIRY_WARNINGS = (timedelta(0), timedelta(days=1), timedelta(days=3), EXPIRY_WARNING)
# On a start, positions and orders get the venue's rate limit first.
FIRST_READ_SECONDS = 15.0
LOOK_SECONDS = 900.0


async def watch_key(account_id: int, connection: Connection) -> None:
    async def look() -> None:
        if await in_database(_review, account_id, connection.key_revision, None):
            await asyncio.sleep(FIRST_READ_SECONDS * random.uniform(1, 2))
            await in_database(_review, account_id, connection.key_revision, await _read(connection))

    await repeat(look, LOOK_SECONDS)


async def _read(connection: Connection) -> KeyInfo | str:
    try:
        with adapter_for(connection) as adapter:
            return await read_key(adapter)
    except VenueError as error:
        return str(error)


def _review(account_id: int, key_revision: int, reading: KeyInfo | str | None) -> bool:
    """Store any reading and raise what is due. Say whether it is time to read the key."""
    with locks.for_orders(account_id):
        same_key = Account.objects.filter(pk=account_id, key_revision=key_revision)
        account = same_key.select_related("venue").first()
        if account is None:
            return False
        report = KeyReport.of(account)
        if reading is not None:
            report = report.after(reading)
            if store_report(account, report):
                text = "The venue says that it cannot trade, so the account is now monitor-only."
                _warn(account, f"read-only-{timezone.now():%Y%m%d%H%M}", "Read-only key", text)
        _warn_of_rights(account, report)
    _warn_of_copies(account)
    is_due = report.read_at is None or timezone.now() - report.read_at >= READ_EVERY
    return not account.idle_reason and (is_due or bool(report.problem))


def _warn(account: Account, topic: str, title: str, text: str) -> None:
    raise_alert(account.pk, f"key-{account.key_revision}-{topic}", title, text)


def _warn_of_rights(account: Account, report: KeyReport) -> None:
    tell, now = partial(_warn, account), timezone.now()
    if report.needs_acceptance and report.read_at:
        tell(
            f"withdraws-{report.read_at:%Y%m%d}",
            "The key can withdraw",
            "Take that right away at the venue, or accept it in the account's settings.",
        )
    if (ends := report.info.expires_at) and report.expires_soon:
        stage = next(stage for stage in EXPIRY_WARNINGS if ends - now <= stage)
        tell(
            f"expires-{ends:%Y%m%d}-{stage.days}",
            "The key expires soon" if stage else "The key has expired",
            f"It ends at {ends:%Y-%m-%d %H:%M} UTC. Make a new one at the venue, and enter it in "
            "the account's settings.",
        )
    last_known = report.read_at or account.created_at
    if report.problem and now - last_known >= UNREAD_WARNING:
        tell(f"unread-{last_known:%Y%m%d}", "The key's rights are unknown", report.doubt)


def _warn_of_copies(account: Account) -> None:
    """It names no other account, since everyone who may see this one reads it."""
    copies = copies_of(account)
    for each in [account, *copies] if copies else []:
        with locks.for_records(each.pk):
            _warn(
                each,
                "copy",
                "This account is in Deskwatch twice",
                "Another account here is the same account at the venue. Totals count it twice, "
                "and a halt or limit on one does not bind the other. Keep one and share it.",
            )
