"""Refuses a process that could not work together with those already running."""

import time

from cryptography.fernet import Fernet
from django.conf import settings
from django.core.management import CommandError

from accounts.vault import VaultError, read_keys, unseal, write_private
from accounts.worker.leases import declare_no_leases
from dashboard.operations.claim import Claim
from dashboard.operations.reports import REPORT_SECONDS, Report, reporter, secret_key_mark
from market.deployment import redis_for_threads
from market.outages import first_line

# Long enough for the others to report again to a Redis that has just restarted.
OTHERS_SECONDS = 3 * REPORT_SECONDS


def check_redis() -> None:
    try:
        redis_for_threads().ping()
    except Exception as error:
        raise CommandError(f"Redis cannot be used: {first_line(error)} Check REDIS_URL.") from None


def store_supplied_key() -> None:
    """It goes to the usual file, which a rotation may then change but a restart never does."""
    supplied, path = settings.SUPPLIED_ENCRYPTION_KEY.split(), settings.ENCRYPTION_KEY_FILE
    try:
        for key in supplied:
            Fernet(key)
    except ValueError:
        raise CommandError(
            "DESKWATCH_ENCRYPTION_KEY is not an encryption key. Copy the text of encryption.key."
        ) from None
    if supplied and not path.exists():
        write_private(path, "\n".join(supplied) + "\n")
    if supplied and read_keys() != supplied:
        raise CommandError(
            f"DESKWATCH_ENCRYPTION_KEY differs from {path}. If the key was rotated, update the "
            "setting. Otherwise move that file away. Nothing was changed."
        )


def claim_database(claim: Claim) -> bool:
    """Give whether this is the only process on the database."""
    is_alone = claim.take(alone=True)
    if not (claim.take(alone=False) if settings.REDIS_URL else is_alone):
        raise CommandError(
            "Another Deskwatch is running on this database. Two would each follow every account "
            "without seeing the other. Stop it, or set the same REDIS_URL for both."
        )
    return is_alone


def meet_others(claim: Claim, is_alone: bool) -> None:
    deadline = time.monotonic() + OTHERS_SECONDS
    while not is_alone and not (others := reporter.others()):
        if time.monotonic() > deadline:
            raise CommandError(
                "Other Deskwatch processes are running on this database, but not on this Redis. "
                "Give them all the same REDIS_URL."
            )
        time.sleep(0.2)
        is_alone = claim_database(claim)
    if is_alone:
        declare_no_leases()
    else:
        for other in others:
            _check_keys(other)


def _check_keys(other: Report) -> None:
    advice = "Every machine needs the same one"
    try:
        mark = unseal(other.key_proof) if other.key_proof else secret_key_mark()
    except VaultError:
        raise CommandError(
            f"This machine's encryption key differs from that of the running process {other.name}. "
            f"{advice}: copy its encryption.key and set DESKWATCH_ENCRYPTION_KEY_FILE."
        ) from None
    if mark != secret_key_mark():
        raise CommandError(
            f"This machine's secret key differs from that of the running process {other.name}. "
            f"{advice}: copy its secret.key and set DESKWATCH_SECRET_KEY_FILE."
        )
