"""Sends due deliveries on one thread for each destination, so a slow one holds up only itself."""

import asyncio
import atexit
import logging
import threading
import time
from contextlib import suppress

from django.db import connection

from accounts.alerts import deliveries
from accounts.alerts.models import Delivery
from accounts.alerts.sending import load_apprise
from market.loop import in_database
from market.outages import DATABASE_FAILURES
from market.tasks import repeat

logger = logging.getLogger(__name__)

POLL_SECONDS = 1.0
PRUNE_SECONDS = 3600
EXIT_SECONDS = 5

_threads: dict[int, threading.Thread] = {}


async def run_courier() -> None:
    stopping = threading.Event()

    async def dispatch() -> None:
        for destination_id in await in_database(deliveries.destinations_with_work):
            if destination_id not in _threads or not _threads[destination_id].is_alive():
                thread = _threads[destination_id] = threading.Thread(
                    target=_drain, args=(destination_id, stopping), name="courier", daemon=True
                )
                thread.start()

    try:
        await asyncio.gather(
            repeat(dispatch, POLL_SECONDS),
            repeat(lambda: in_database(deliveries.prune), PRUNE_SECONDS),
        )
    finally:
        stopping.set()


def _drain(destination_id: int, stopping: threading.Event) -> None:
    """Claims, sends and records on one thread, so that no cancelled task can part the three."""
    try:
        load_apprise()  # Before any claim, which a kill during the load would leave hanging.
        while not stopping.is_set() and (delivery := deliveries.claim_next(destination_id)):
            connection.close()  # The pool's connections are not for waiting on a destination.
            problem = deliveries.attempt(delivery)
            if problem and problem != delivery.problem:
                logger.warning("An alert did not reach %s: %s", delivery.destination, problem)
            _record(delivery, problem)
    except Exception:
        logger.exception("Deliveries to destination %d failed", destination_id)
    finally:
        connection.close()


def _record(delivery: Delivery, problem: str) -> None:
    """Waits for the database: a success that went unrecorded would be sent again."""
    while True:
        with suppress(*DATABASE_FAILURES):
            return deliveries.settle(delivery, problem)
        connection.close()
        time.sleep(POLL_SECONDS)


@atexit.register
def finish_sending() -> None:
    """Gives messages that are on their way the time to be recorded."""
    deadline = time.monotonic() + EXIT_SECONDS
    for thread in list(_threads.values()):
        thread.join(max(0, deadline - time.monotonic()))
