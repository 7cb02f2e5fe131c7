"""Sends alerts from memory while the database refuses them, and stores them once it will."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

from django.db import Error, connection

from accounts.alerts.announcements import Announcement
from accounts.alerts.deliveries import attempt
from accounts.alerts.models import Delivery
from accounts.models import Account

logger = logging.getLogger(__name__)

ROUND_SECONDS = 1.0
RETRY_SECONDS = 15.0
MOST_HELD = 5000


@dataclass
class _Held:
    announcement: Announcement
    reached: set[int] = field(default_factory=set)


class Outbox:
    def __init__(self) -> None:
        self._held: dict[tuple[int, str], _Held] = {}
        self._accounts: dict[int, Account] = {}
        self._retry_at: dict[int, float] = {}
        self._lock = threading.Lock()
        self._is_running = False

    @property
    def is_empty(self) -> bool:
        return not self._held

    def learn_destinations(self, account_ids: Collection[int]) -> None:
        """Ahead of need, since the database may then be unreadable too."""
        accounts = Account.objects.filter(pk__in=account_ids).select_related("venue")
        self._accounts |= {each.pk: each for each in accounts.prefetch_related("destinations")}

    def add(self, announcement: Announcement) -> None:
        with self._lock:
            self._held.setdefault((announcement.account_id, announcement.key), _Held(announcement))
            if len(self._held) > MOST_HELD:
                oldest = self._held.pop(next(iter(self._held))).announcement
                logger.error("An alert will never be stored: %s", oldest.title)
            if not self._is_running:
                self._is_running = True
                threading.Thread(target=self._run, name="outbox", daemon=True).start()

    def _run(self) -> None:
        while held := self._take_round():
            try:
                with suppress(Error):
                    self.learn_destinations({each.announcement.account_id for each in held})
                connection.close()  # The pool's connections are not for waiting on a destination.
                self._send(held)
                with suppress(Error):
                    self._store(held)
            except Exception:
                logger.exception("Alerts that could not be stored could not be sent either")
            connection.close()
            time.sleep(ROUND_SECONDS)

    def _take_round(self) -> list[_Held]:
        with self._lock:
            self._is_running = bool(self._held)
            return list(self._held.values())

    def _send(self, held: list[_Held]) -> None:
        queues: dict[int, list[tuple[_Held, Delivery]]] = defaultdict(list)
        for each in held:
            if account := self._accounts.get(each.announcement.account_id):
                for destination in account.destinations.all():
                    if destination.pk not in each.reached:
                        delivery = each.announcement.delivery(account, destination)
                        queues[destination.pk].append((each, delivery))
        senders = [
            threading.Thread(target=self._drain, args=[queue], name="outbox", daemon=True)
            for destination_id, queue in queues.items()
            if time.monotonic() >= self._retry_at.get(destination_id, 0)
        ]
        for sender in senders:
            sender.start()
        for sender in senders:
            sender.join()

    def _drain(self, queue: list[tuple[_Held, Delivery]]) -> None:
        for held, delivery in queue:
            if problem := attempt(delivery):
                logger.warning("An alert did not reach %s: %s", delivery.destination, problem)
                self._retry_at[delivery.destination_id] = time.monotonic() + RETRY_SECONDS
                return
            held.reached.add(delivery.destination_id)

    def _store(self, held: list[_Held]) -> None:
        for each in held:
            each.announcement.store(each.reached)
            with self._lock:
                self._held.pop((each.announcement.account_id, each.announcement.key), None)


outbox = Outbox()
