"""Notes that each account is being watched, and afterwards tells of a time when it was not."""

import asyncio
import time
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime, timedelta

from django.db import Error
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts import locks
from accounts.alerts.kinds import describe_fills
from accounts.alerts.models import Watch
from accounts.alerts.notify import raise_alert
from accounts.connections import Connection
from accounts.models import Account, FillRecord, OrderRecord
from accounts.notices import store_notice
from accounts.topics import send_nudge
from market.loop import in_database
from market.tasks import repeat, spawn
from market.types import FillKind, Notice, NoticeKind, OrderStatus

STAMP_SECONDS = 5.0
LOOK_SECONDS = 0.5
# How long the venue has to tell what happened, before the notice goes without it.
HISTORY_SECONDS = 60.0
# A shorter gap is told only after a restart, and leaves the screen only if something happened.
LONG_GAP = timedelta(seconds=60)
PROCESS_STARTED_AT = timezone.now()

_ACTIVE = [status for status in OrderStatus if status.is_active]
_UNFILLED = (OrderStatus.CANCELLED, OrderStatus.EXPIRED, OrderStatus.REJECTED)


class Presence:
    """The accounts that this process watches. Its regular write also shows that writing works."""

    def __init__(self) -> None:
        self.is_refused = False
        self._watched: set[int] = set()

    async def stamp(self) -> None:
        self.is_refused = not await in_database(_stamp, set(self._watched))

    async def watch(self, account_id: int, connection: Connection) -> None:
        """Runs until it is cancelled."""
        try:
            await repeat(lambda: self._watch(account_id, connection), STAMP_SECONDS)
        finally:
            if account_id in self._watched:
                self._watched.remove(account_id)
                spawn(in_database(_stamp, [account_id]))
            self.is_refused &= bool(self._watched)

    async def _watch(self, account_id: int, connection: Connection) -> None:
        seen_at = await in_database(_last_seen, account_id)
        while True:
            now = timezone.now()
            if seen_at < PROCESS_STARTED_AT or now - seen_at > LONG_GAP:
                # Unstamped until it is told, so that another restart meanwhile loses nothing.
                self._watched.discard(account_id)
                if not connection.idle_reason:
                    await _tell_when_known(account_id, seen_at, now)
                    await send_nudge(connection.source)
            self._watched.add(account_id)
            seen_at = timezone.now()
            await asyncio.sleep(STAMP_SECONDS)


def _stamp(account_ids: Collection[int]) -> bool:
    with suppress(Error):
        Watch.objects.filter(account__in=account_ids).update(seen_at=timezone.now())
        return True
    return False


def _last_seen(account_id: int) -> datetime:
    if watch := Watch.objects.filter(account=account_id).first():
        return watch.seen_at
    with locks.for_records(account_id):
        return Watch.objects.get_or_create(account_id=account_id)[0].seen_at


async def _tell_when_known(account_id: int, since: datetime, until: datetime) -> None:
    # Before the worker learns their fate: some venues do not say when an order was cancelled.
    active = OrderRecord.objects.filter(account=account_id, status__in=_ACTIVE)
    resting = await in_database(lambda: list(active.values_list("pk", flat=True)))
    searched = Account.objects.filter(pk=account_id, searched_until__gte=until)
    deadline = time.monotonic() + HISTORY_SECONDS
    while not (is_known := await in_database(searched.exists)) and time.monotonic() < deadline:
        await asyncio.sleep(LOOK_SECONDS)
    news = ["What happened meanwhile is not known yet: the venue's history could not be read."]
    if is_known:
        news = await in_database(_what_happened, account_id, since, until, resting)
    await in_database(_tell, account_id, since, until, news)


def _tell(account_id: int, since: datetime, until: datetime, news: list[str]) -> None:
    period = f"From {since:%Y-%m-%d %H:%M:%S} to {until:%Y-%m-%d %H:%M:%S} UTC"
    lines = [f"{period}, this account was not watched.", *(news or ["Nothing filled meanwhile."])]
    key, text = f"downtime-{since.timestamp()}", "\n".join(lines)
    title = f"Deskwatch was down for {_duration(until - since)}"
    if news or until - since > LONG_GAP:
        raise_alert(account_id, key, title, text)
    else:
        store_notice(account_id, Notice(id=key, kind=NoticeKind.INFO, title=title, text=text))


def _what_happened(
    account_id: int, since: datetime, until: datetime, resting: Collection[int]
) -> list[str]:
    account = Account.objects.select_related("venue").get(pk=account_id)
    period = (since.replace(microsecond=0), until)  # Some venues give whole seconds.
    lines = _fill_lines(account, account.fills.filter(time__range=period))
    is_of_period = Q(pk__in=resting) | Q(time__range=period) | Q(updated_at__range=period)
    ended = account.orders.filter(is_of_period, status__in=_UNFILLED)
    for status, count in sorted(Counter(ended.values_list("status", flat=True)).items()):
        lines.append(f"{_counted(count, 'order')} {status}.")
    if count := account.notices.filter(is_from_venue=True, time__gte=period[0]).count():
        lines.append(f"{_counted(count, 'notice')} from the venue.")
    if account.notices.filter(notice_id=f"gap-{account.searched_until:%Y%m%d%H}").exists():
        lines.append("There may be more: the venue's lists do not reach back over all of it.")
    return lines


def _fill_lines(account: Account, fills: QuerySet[FillRecord]) -> list[str]:
    if not (count := fills.count()):
        return []
    forced = fills.exclude(kind=FillKind.TRADE).count()
    heading = _counted(count, "fill") + (f", {forced:,} forced by the venue" if forced else "")
    return [f"{heading} meanwhile:", describe_fills(account, fills.order_by("-time")).text]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _duration(gap: timedelta) -> str:
    minutes, seconds = divmod(round(gap.total_seconds()), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours:,} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


presence = Presence()
