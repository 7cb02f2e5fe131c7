import time
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.venues import throttle
from market.venues.errors import Throttled
from market.venues.throttle import RateLimit, Throttle

LIMIT = RateLimit("orders", 3, 10)


@given(gaps=st.lists(st.integers(0, 6), min_size=5, max_size=40), patience=st.integers(0, 25))
async def test_no_window_ever_holds_more_than_the_limit(gaps, patience):
    now, starts, limiter = 0, [], Throttle()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(throttle, "time", SimpleNamespace(monotonic=lambda: now))
        for gap in gaps:
            now += gap
            earliest = max(now, starts[-3] + 10) if len(starts) >= 3 else now
            delay = await limiter.reserve(LIMIT, patience)
            assert delay == (earliest - now if earliest - now <= patience else None)
            starts += [] if delay is None else [now + delay]
    assert all(later - earlier >= 10 for earlier, later in zip(starts, starts[3:], strict=False))


async def test_a_request_past_the_limit_waits_for_its_slot():
    limiter, limit, started = Throttle(), RateLimit("quick", 1, 0.05), time.monotonic()
    await limiter.wait(limit)
    await limiter.wait(limit)
    assert time.monotonic() - started >= 0.049


async def test_an_impatient_request_is_refused_and_other_limits_are_untouched():
    limiter = Throttle()
    for _ in range(LIMIT.requests):
        await limiter.wait(LIMIT, 0)
    with pytest.raises(Throttled, match="Not sent"):
        await limiter.wait(LIMIT, 1)
    assert await limiter.reserve(RateLimit("reads", 3, 10), 0) == 0
