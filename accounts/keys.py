"""Trying, storing and erasing an account's exchange keys."""

import asyncio
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from django.db import connection

from accounts import locks
from accounts.connections import throttle_for
from accounts.models import Account, AuditEntry, User
from accounts.vault import VaultError, seal, unseal
from market.loop import on_loop
from market.models import Listing, Venue
from market.redact import secrets_on_trial
from market.types import Instrument
from market.venues.base import Adapter, Credentials, KeyInfo, VenueConfig
from market.venues.errors import Unreachable
from market.venues.registry import adapter_class
from market.venues.stream import as_venue_error

TRIAL_SECONDS = 25
KEY_INFO_SECONDS = 10
DRIFT_WARNING_SECONDS = 5
# Four characters of anything shorter would be a real part of it.
SHORTEST_HINTED_KEY = 8


@dataclass(frozen=True)
class Trial:
    instruments: Sequence[Instrument]
    warning: str
    key_info: KeyInfo | str = field(default_factory=KeyInfo)  # Or why it could not be read.


def drift_warning(offset_seconds: float | None) -> str:
    if offset_seconds is None or abs(offset_seconds) < DRIFT_WARNING_SECONDS:
        return ""
    return (
        f"This server's clock is {abs(offset_seconds):.0f} s "
        f"{'behind' if offset_seconds > 0 else 'ahead of'} the venue's. Requests are corrected "
        "for it, but the server's time should be set by NTP."
    )


def try_keys(venue: Venue, values: Mapping[str, str]) -> Trial:
    """Raises the `VenueError` that names the cause."""
    return on_loop(_trial(adapter_class(venue.kind), venue.config, values))


async def _trial(kind: type[Adapter], config: VenueConfig, values: Mapping[str, str]) -> Trial:
    with secrets_on_trial():
        adapter = kind(config, Credentials(**values), throttle_for(config, values))
        adapter.is_read_only = True
        try:
            async with asyncio.timeout(TRIAL_SECONDS):
                await adapter.balances()
                instruments = await adapter.instruments()
            key_info = await read_key(adapter)
            return Trial(instruments, drift_warning(adapter.clock.offset_seconds), key_info)
        except TimeoutError:
            raise Unreachable(f"The venue did not answer in {TRIAL_SECONDS} s.") from None
        except Exception as error:
            raise as_venue_error(error, "Trying new keys") from None
        finally:
            await adapter.close()


async def read_key(adapter: Adapter) -> KeyInfo | str:
    """What the venue tells of the adapter's key, or why it could not be read."""
    try:
        async with asyncio.timeout(KEY_INFO_SECONDS):
            return await adapter.key_info()
    except TimeoutError:
        return f"The venue did not answer in {KEY_INFO_SECONDS} s."
    except Exception as error:
        return str(as_venue_error(error, "Reading a key's rights"))


def stored_keys(account: Account) -> dict[str, str]:
    """Empty if they cannot be opened, or may not go to the venue's present address."""
    if account.awaits_confirmation:
        return {}
    try:
        stored: dict[str, str] = json.loads(unseal(account.sealed_credentials))
    except VaultError:
        return {}
    return stored


def set_keys(account: Account, values: Mapping[str, str]) -> list[str]:
    """Change the account in memory, and give the fields to save."""
    given = {name: value for name, value in values.items() if value}
    key = given.get("key", "")
    account.sealed_credentials = seal(json.dumps(given))
    account.credential_names = sorted(given)
    account.key_hint = key[-4:] if len(key) >= SHORTEST_HINTED_KEY else ""
    account.key_revision += 1
    account.key_report = {}
    account.confirmed_endpoint = account.venue.endpoint
    return [
        "sealed_credentials",
        "credential_names",
        "key_hint",
        "key_revision",
        "key_report",
        "confirmed_endpoint",
    ]


def remove_account(actor: User, account: Account) -> None:
    with locks.for_removal(account.pk):
        AuditEntry.objects.record(actor, account, "remove account")
        Listing.objects.filter(source=account.source).delete()
        account.delete()
    scrub_database_file()


def scrub_database_file() -> None:
    """SQLite's write-ahead log keeps old pages, with the keys that they held, until it is reset."""
    if connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
