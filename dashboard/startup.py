"""What every long-running command does before it starts."""

import atexit
import gc
import logging.config
import os
import resource
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import connection

from accounts.vault import ensure_key, store_supplied_key
from dashboard.operations import joining
from dashboard.operations.claim import open_claim
from dashboard.operations.refusals import explained
from dashboard.operations.reports import reporter
from market.deployment import deployment_name
from market.outages import CalmFilter

# Each browser tab is an open file, and the usual limit is 1,024.
OPEN_FILES = 65_536
# The loop and a view's thread each wait this long for the other, at every query and socket call.
THREAD_SWITCH_SECONDS = 0.0005
# With Python's own, a burst of snapshots brings on full collections. These put one off for two
# million objects, and keep the young collections, which also stop the loop, small.
COLLECTION_THRESHOLDS = (5_000, 2, 200)


def prepare_storage() -> None:
    """Raises `CommandError` with the reason if this process cannot run."""
    _prepare_process()
    with explained():
        joining.claim_data_folder()
        if settings.REDIS_URL:
            joining.check_redis()
        _open_database()


def _prepare_process() -> None:
    # In the settings, since loading the ASGI application sets logging up from them again.
    log_settings: dict[str, Any] = settings.LOGGING
    log_settings["handlers"]["console"]["filters"] = [CalmFilter()]
    logging.config.dictConfig(log_settings)
    sys.setswitchinterval(THREAD_SWITCH_SECONDS)
    gc.set_threshold(*COLLECTION_THRESHOLDS)
    now, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES if most == resource.RLIM_INFINITY else min(most, OPEN_FILES)
    if 0 <= now < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


def _open_database() -> None:
    if connection.vendor == "sqlite":
        path = Path(connection.settings_dict["NAME"])
        path.touch(0o600)
        # SQLite would open it read-only, and fail at the first order.
        if not os.access(path, os.W_OK):
            raise CommandError(f"The database {path} is read-only. Let this user write it.")
    else:
        atexit.register(connection.close_pool)  # type: ignore[attr-defined]
    claim = open_claim()
    with claim.turn_to_start():
        is_alone = joining.claim_database(claim)
        call_command("migrate", interactive=False, verbosity=0, skip_checks=True)
        store_supplied_key()
        if settings.REDIS_URL:
            deployment_name()
            joining.meet_others(claim, is_alone)
        ensure_key()
        if settings.REDIS_URL:
            # Before the next process has its turn, so that it finds this one's keys to compare.
            reporter.send(reporter.describe())
    if connection.vendor != "sqlite":
        connection.close()  # Back to the pool: this thread is about to become the event loop.
