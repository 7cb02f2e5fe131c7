from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from msgspec import json

from accounts.equity import history
from accounts.equity.history import Figures, Point
from accounts.equity.models import EquitySnapshot
from accounts.equity.tally import begin
from accounts.models import Account, User
from market.models import Venue

NOW = datetime(2026, 6, 1, tzinfo=UTC)
FIGURES = Figures({}, {}, 0)


@pytest.fixture
def account_id(db):
    owner, venue = User.objects.create(username="owner"), Venue.objects.create(name="Venue")
    return Account.objects.create(owner=owner, venue=venue, name="main").pk


def record_run(account_id, age, count, every):
    times = [NOW - age + index * every for index in range(count)]
    figures = json.encode(FIGURES).decode()
    EquitySnapshot.objects.bulk_create(
        EquitySnapshot(account_id=account_id, time=time, run_began=times[0], figures=figures)
        for time in times
    )
    return times


def test_thinning_spares_the_last_day_and_the_edges_of_every_gap(account_id):
    minute = timedelta(minutes=1)
    runs = [record_run(account_id, timedelta(days=days), 120, minute) for days in (99, 9, 2, 0.5)]
    for _ in range(2):
        history.thin(account_id, NOW)
        kept = [EquitySnapshot.objects.filter(run_began=run[0]).order_by("time") for run in runs]
        assert [len(run) for run in kept] == [2, 3, 9, 120]
    assert [(run.first().time, run.last().time) for run in kept] == [(r[0], r[-1]) for r in runs]


def test_a_chart_gets_a_bounded_number_of_points_with_both_ends_and_the_gap(account_id):
    second = timedelta(seconds=1)
    early = record_run(account_id, timedelta(hours=1.5), 1500, second)
    late = record_run(account_id, timedelta(minutes=30), 1500, second)
    points = history.points(account_id, NOW, None)
    assert 300 < len(points) <= history.MOST_CHART_POINTS + 1
    assert (points[0].time, points[-1].time) == (early[0], late[-1])
    assert sum(a.run_began != b.run_began for a, b in pairwise(points)) == 1
    assert history.points(account_id, NOW, timedelta(hours=1))[0].time == late[0]


def test_a_venue_that_turns_to_real_money_starts_a_new_history(account_id):
    before = NOW - timedelta(hours=1)
    history.store(account_id, True, Point(before, before, FIGURES), begin(before, {}, 0))
    assert history.saved_tally(account_id, True).began == before
    assert history.saved_tally(account_id, False) is None
    history.store(account_id, False, Point(NOW, NOW, FIGURES), begin(NOW, {}, 0))
    assert [point.time for point in history.points(account_id, NOW, None)] == [NOW]
    history.forget_history(account_id)
    assert history.points(account_id, NOW, None) == []
    assert history.saved_tally(account_id, False) is None
