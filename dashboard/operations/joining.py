"""Refuses a process that could not work together with those already running."""

import time

from django.conf import settings
from django.core.management import CommandError

from accounts.vault import VaultError, unseal
from accounts.worker.leases import declare_no_leases
from dashboard.operations.claim import Claim, FileClaim
from dashboard.operations.refusals import redis_refusal
from dashboard.operations.reports import REPORT_SECONDS, Report, reporter, secret_key_mark
from market.deployment import redis_for_threads

# Long enough for the others to report again to a Redis that has just restarted.
OTHERS_SECONDS = 3 * REPORT_SECONDS
_STOP_OR_SHARE = (
    "Two would each follow every account without seeing the other. "
    "Stop it, or set the same REDIS_URL for both."
)


def check_redis() -> None:
    try:
        redis_for_threads().ping()
    except Exception as error:
        raise redis_refusal(error) from None


def claim_data_folder() -> None:
    """Holds until this process ends."""
    if not FileClaim(settings.DATA_DIR / "server").take(alone=not settings.REDIS_URL):
        raise CommandError(f"Another Deskwatch is running on {settings.DATA_DIR}. {_STOP_OR_SHARE}")


def claim_database(claim: Claim) -> bool:
    """Give whether this is the only process on the database."""
    is_alone = claim.take(alone=True)
    if not (claim.take(alone=False) if settings.REDIS_URL else is_alone):
        raise CommandError(f"Another Deskwatch is running on this database. {_STOP_OR_SHARE}")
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
