"""Leases, the shared throttle and the layer, each against a real Redis."""

import asyncio
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest
from redis import RedisError

from accounts.worker import leases
from accounts.worker.leases import SharedLeases, declare_no_leases
from dashboard.operations import reports
from market import deployment, shared_throttle
from market.layers import OVERFLOW, MemoryLayer, dropped
from market.redis_layer import RedisLayer
from market.shared_throttle import SharedTally, SharedThrottle
from market.venues.budget.tally import Draw, Pause
from market.venues.throttle import RateLimit
from tests.budget import check_counting
from tests.waiting import eventually

JOBS = ["v1", "a1", "a2", "a3", "a4"]


@pytest.fixture
async def redis(redis_server, monkeypatch):
    """Without REDIS_URL in the settings, which this process's own server would act on."""
    monkeypatch.setattr(deployment, "deployment_name", lambda: "test")
    monkeypatch.setattr(deployment, "_connect", lambda client, _: client.from_url(redis_server.url))
    # On a busy machine, a slow answer would be taken for an outage.
    monkeypatch.setattr(shared_throttle, "ANSWER_SECONDS", 20)
    yield redis_server
    await deployment.redis_for_loop().aclose()
    deployment.redis_for_loop.cache_clear()
    deployment.redis_for_threads.cache_clear()


async def test_a_job_moves_only_once_its_old_worker_has_let_go(redis):
    declare_no_leases()
    old, new = SharedLeases(), SharedLeases()
    assert await old.renew(JOBS, []) == set(JOBS)
    assert await new.renew(JOBS, []) == set()
    assert await old.renew(JOBS, JOBS) == {"v1", "a1", "a2"}
    assert await new.renew(JOBS, []) == set()
    await old.renew(JOBS, ["v1", "a1", "a2", "a3"])
    assert await new.renew(JOBS, []) == {"a4"}
    await old.leave()
    assert await new.renew(JOBS, ["a4"]) == set(JOBS)


async def test_a_restarted_redis_grants_nothing_that_may_still_be_running(redis):
    declare_no_leases()
    old, new = SharedLeases(), SharedLeases()
    await old.renew(JOBS, [])
    redis.stop()
    redis.start()
    await deployment.redis_for_loop().connection_pool.disconnect()
    assert await new.renew(JOBS, []) == set()
    assert await old.renew(JOBS, JOBS) == {"v1", "a1", "a2"}


async def test_a_worker_that_does_not_renew_knows_before_its_jobs_are_granted(redis, monkeypatch):
    monkeypatch.setattr(leases, "HOLD_SECONDS", leases.HOLD_SECONDS / 10)
    monkeypatch.setattr(leases, "LEASE_SECONDS", leases.LEASE_SECONDS / 10)
    declare_no_leases()
    silent, other = SharedLeases(), SharedLeases()
    await silent.renew(JOBS, [])
    async with asyncio.timeout(20):
        while not await other.renew(JOBS, []):
            await asyncio.sleep(0.02)
    assert not silent.is_current


async def test_a_report_that_was_under_way_does_not_outlive_its_process(redis, monkeypatch):
    monkeypatch.setattr(reports, "settings", SimpleNamespace(REDIS_URL=redis.url))
    stopping = reports.Reporter()
    report = stopping.describe()
    stopping.send(report)
    assert redis.client.keys("*:process:*")
    stopping.withdraw()
    stopping.send(report)
    assert not redis.client.keys("*:process:*")


async def test_processes_share_one_rate_limit_for_each_key(redis):
    limit, throttles = RateLimit("orders", 3, 600), [SharedThrottle("key") for _ in range(2)]
    waits = [await throttles[n % 2].reserve(limit, 1) for n in range(5)]
    assert waits == [0, 0, 0, None, None]
    assert 500 < await throttles[1].reserve(limit, 1000) <= 600
    assert await SharedThrottle("another key").reserve(limit, 1) == 0


async def test_without_redis_a_process_keeps_to_the_limit_by_itself(redis):
    limit, throttle = RateLimit("orders", 2, 600), SharedThrottle("key")
    redis.stop()
    assert [await throttle.reserve(limit, 1) for _ in range(3)] == [0, 0, None]


@pytest.mark.parametrize("is_redis", [False, True])
async def test_messages_lost_to_a_full_queue_are_counted(redis, is_redis):
    layer = RedisLayer([{"address": redis.url}], 2) if is_redis else MemoryLayer(capacity=2)
    await layer.group_add("group", await layer.new_channel())
    await eventually(lambda: not is_redis or redis.client.pubsub_channels("*group"))
    before = dropped[OVERFLOW]
    for _ in range(5):
        await layer.group_send("group", {"type": "test"})
    await eventually(lambda: dropped[OVERFLOW] == before + 3)
    await layer.flush()


async def test_groups_joined_before_and_during_a_restart_are_heard_after_it(redis):
    layer = RedisLayer([{"address": redis.url}], 10)
    channel = await layer.new_channel()
    await layer.group_add("before", channel)
    redis.stop()
    with suppress(RedisError):
        await layer.group_add("during", channel)
    redis.start()
    with suppress(RedisError):
        await layer.group_add("during", channel)
    await layer.group_add("during", channel)
    await eventually(lambda: len(redis.client.pubsub_channels("*__group__*")) == 2)
    for group in ("before", "during"):
        await layer.group_send(group, {"type": group})
        assert await layer.receive(channel) == {"type": group}
    await layer.flush()


async def test_two_processes_count_one_budget(redis):
    await check_counting(SharedTally("venue"), SharedTally("venue"))
    assert await SharedTally("another venue").take([]) == 0


async def test_without_redis_a_budget_is_counted_in_the_process_and_a_pause_is_kept(redis):
    tally, told = SharedTally("venue"), SharedTally("venue")
    await told.start_pause(Pause(time.time() + 600, 429))
    redis.stop()
    draw = Draw("weight", 60, 600, ceiling=100)
    assert await tally.take([draw]) == 0 < await tally.take([draw])
    assert await told.take([]) > 500
