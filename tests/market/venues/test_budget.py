import asyncio
import time
from email.utils import formatdate

import pytest

from market.venues.budget import host
from market.venues.budget.host import Budget, Limit, retry_after
from market.venues.budget.priority import Priority, at_priority
from market.venues.budget.tally import Tally
from market.venues.errors import Paused, Throttled
from market.venues.throttle import Throttle
from tests.budget import check_counting
from tests.waiting import eventually

WEIGHT = Limit("weight", 1000, 3600)


@pytest.fixture
def budget():
    return Budget(Tally("venue"))


async def fill(budget, priority, weight=10, **options):
    """Spend until refused, and give how much is then in use."""
    with at_priority(priority), pytest.raises(Throttled, match="used up"):
        while True:
            await budget.spend({WEIGHT: weight}, **options)
    return (await budget.usage()).fullest.used


async def test_a_tally_counts_and_takes_correction():
    tally = Tally("venue")
    await check_counting(tally, tally)


async def test_each_priority_leaves_room_for_those_above_it(budget):
    assert await fill(budget, Priority.BACKFILL) == 350
    assert await fill(budget, Priority.ACCOUNT, weight=50) == 650
    assert await fill(budget, Priority.MARKET) == 800
    assert await fill(budget, Priority.ACCOUNT) == 850
    assert await fill(budget, Priority.ORDER) == 900
    assert await fill(budget, Priority.EXIT) == 970
    assert await fill(budget, Priority.EXIT, is_write=True) == 1000


async def test_a_waiting_request_goes_once_its_priority_is_raised(budget, monkeypatch):
    monkeypatch.setattr(host, "LOOK_SECONDS", 0.01)
    limit = Limit("weight", 100, 300)
    await budget.spend({limit: 50})
    with at_priority(Priority.BACKFILL) as turn:
        waiting = asyncio.create_task(budget.spend({limit: 1}))
    await eventually(lambda: turn.waiting)
    turn.priority = Priority.ACCOUNT
    await waiting
    assert (await budget.usage()).fullest.used == 51


async def test_keys_share_their_hosts_budget_and_no_other():
    one, another, elsewhere = Throttle(), Throttle(), Throttle()
    elsewhere.budget_at("https://other.test")
    another.budget_at(" https://Venue.test/api/v1")
    await one.budget_at("https://venue.test").start_pause(429, 600)
    with pytest.raises(Paused, match=r"HTTP 429\). Nothing is sent to it until \d\d:\d\d:\d\d UTC"):
        await another.budget("venue.test").spend({}, is_write=True)
    assert await another.pause() and not await elsewhere.pause()


async def test_a_pause_of_no_stated_length_doubles_only_if_it_was_too_short(budget):
    first = await budget.start_pause(429, None, usual=0.2)
    assert (await budget.start_pause(429, None, usual=0.2)).seconds_left <= 0.2
    await budget.spend({})
    assert time.time() >= first.until
    began = time.time()
    assert (await budget.start_pause(429, None, usual=0.2)).until >= began + 0.4


@pytest.mark.parametrize("told", ["", "soon", "-5", "nan", "inf", "0", formatdate(0)])
def test_a_retry_after_that_names_no_time_is_ignored(told):
    assert retry_after({"Retry-After": told}) is None


def test_retry_after_is_seconds_or_a_date():
    assert retry_after({"Retry-After": "120"}) == 120
    assert 550 < retry_after({"Retry-After": formatdate(time.time() + 600, usegmt=True)}) <= 600
