"""Stores an account's equity snapshots, thins them as they age, and reads them for a chart."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from msgspec import Struct, json

from accounts import locks
from accounts.equity.models import EquitySnapshot, SavedTally
from accounts.equity.tally import Tally
from market.models import Venue

# Past each age, one snapshot is kept in each interval.
THINNING = (
    (timedelta(days=90), timedelta(days=1)),
    (timedelta(days=7), timedelta(hours=1)),
    (timedelta(days=1), timedelta(minutes=15)),
)
MOST_CHART_POINTS = 600
ROWS_PER_DELETE = 500


class Figures(Struct, frozen=True):
    """Each by currency. `pnl` runs from the start of the history."""

    equity: dict[str, Decimal | None]
    pnl: dict[str, Decimal] | None
    misses: int


class Point(Struct, frozen=True):
    time: datetime
    run_began: datetime
    figures: Figures


def uses_play_money(account_id: int) -> bool:
    return Venue.objects.get(accounts=account_id).is_play_money


def saved_tally(account_id: int, is_play_money: bool) -> Tally | None:
    """A venue that has gone from play money to real, or back, starts a new history."""
    saved = SavedTally.objects.filter(account=account_id, is_play_money=is_play_money).first()
    return json.decode(saved.state, type=Tally) if saved else None


def store(account_id: int, is_play_money: bool, point: Point, tally: Tally | None) -> None:
    with locks.for_records(account_id):
        EquitySnapshot.objects.create(
            account_id=account_id,
            time=point.time,
            run_began=point.run_began,
            figures=json.encode(point.figures).decode(),
        )
        if tally:
            state = json.encode(tally).decode()
            SavedTally(account_id=account_id, state=state, is_play_money=is_play_money).save()


def forget_history(account_id: int) -> None:
    """Only while the account's job is not running, since that holds the tally too."""
    EquitySnapshot.objects.filter(account=account_id).delete()
    SavedTally.objects.filter(account=account_id).delete()


def thin(account_id: int, now: datetime) -> None:
    """The first and last snapshot of each run stay, so that a gap keeps its edges."""
    old = EquitySnapshot.objects.filter(account=account_id, time__lt=now - THINNING[-1][0])
    rows = list(old.order_by("time").values_list("id", "time", "run_began"))
    first_of_run, last_of_slot = dict[datetime, int](), {}
    for pk, time, run_began in rows:
        interval = next(interval for age, interval in THINNING if now - time > age)
        first_of_run.setdefault(run_began, pk)
        last_of_slot[run_began, interval, time.timestamp() // interval.total_seconds()] = pk
    spare = list({pk for pk, _, _ in rows} - {*first_of_run.values(), *last_of_slot.values()})
    for start in range(0, len(spare), ROWS_PER_DELETE):
        EquitySnapshot.objects.filter(pk__in=spare[start : start + ROWS_PER_DELETE]).delete()


def points(account_id: int, now: datetime, span: timedelta | None) -> Sequence[Point]:
    """Oldest first: the first in the span, and then the last of each equal slice of it."""
    snapshots = EquitySnapshot.objects.filter(account=account_id, time__lte=now).order_by("time")
    if saved := SavedTally.objects.filter(account=account_id).first():
        snapshots = snapshots.filter(time__gte=json.decode(saved.state, type=Tally).began)
    if span:
        snapshots = snapshots.filter(time__gte=now - span)
    rows = list(snapshots.values_list("time", "run_began", "figures"))
    if not rows:
        return []
    first = rows[0][0]
    width = max((now - first) / MOST_CHART_POINTS, timedelta(microseconds=1))
    last_of_slice = {math.ceil((row[0] - first) / width): row for row in rows}
    return [
        Point(time, run_began, json.decode(figures, type=Figures))
        for time, run_began, figures in last_of_slice.values()
    ]
