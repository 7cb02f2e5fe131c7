"""A notice on an account, together with a delivery to each of its destinations."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime

from django.utils import timezone

from accounts import locks
from accounts.alerts.models import Delivery, Destination, Progress
from accounts.models import Account, NoticeRecord
from accounts.notices import storable
from market.types import NoticeKind


@dataclass(frozen=True)
class Announcement:
    account_id: int
    key: str
    kind: NoticeKind
    title: str
    text: str
    time: datetime = field(default_factory=timezone.now)

    def delivery(self, account: Account, destination: Destination) -> Delivery:
        """With the time, since a delivery may be late."""
        marker = "(Play money) " if account.venue.is_play_money else ""
        origin = (
            f"{marker}{account.name} at {account.venue.name}, {self.time:%Y-%m-%d %H:%M:%S} UTC"
        )
        return Delivery(
            destination=destination,
            account=account,
            title=f"{marker}{account.name}: {storable(self.title)}",
            body=f"{storable(self.text)}\n{origin}",
        )

    def store(self, reached: Collection[int] = ()) -> None:
        """Once for each key. `reached` are the destinations that have had it already."""
        with locks.for_records(self.account_id):
            account = Account.objects.select_related("venue").filter(pk=self.account_id).first()
            if account is None or not self._store_notice():
                return
            deliveries = [self.delivery(account, each) for each in account.destinations.all()]
            for delivery in deliveries:
                if delivery.destination_id in reached:
                    delivery.progress, delivery.attempts = Progress.SENT, 1
            Delivery.objects.bulk_create(deliveries)

    def _store_notice(self) -> bool:
        words = {"title": storable(self.title), "text": storable(self.text)}
        return NoticeRecord.objects.get_or_create(
            account_id=self.account_id,
            notice_id=storable(self.key),
            defaults={"kind": self.kind, "time": self.time, **words},
        )[1]
