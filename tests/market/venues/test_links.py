import asyncio
from types import SimpleNamespace

import pytest

from market.venues import links
from market.venues.errors import BadCredentials, Unreachable
from market.venues.links import Link, LinkPool
from tests.waiting import eventually


class Line(Link):
    def __init__(self, opening):
        self.opening = opening
        self.ending = asyncio.get_running_loop().create_future()
        self.closed = False

    async def open(self):
        await self.opening()

    async def read(self):
        await self.ending

    async def close(self):
        self.closed = True


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr(links, "WATCH_SECONDS", 0.01)

    def make(key):
        pool.made.append(Line(pool.opening))
        return pool.made[-1]

    pool = LinkPool(make)
    pool.made, pool.opening = [], lambda: asyncio.sleep(0)
    return pool


async def hold(pool, sink=None):
    async with pool.use("a", sink):
        await asyncio.Event().wait()


async def test_a_link_is_shared_by_key_and_closed_when_its_last_user_leaves(pool):
    async with pool.use("a") as first:
        async with pool.use("a") as same, pool.use("b") as other:
            assert first is same is not other
        assert (first.closed, other.closed) == (False, True)
    assert first.closed


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (lambda ending: ending.set_exception(Unreachable("Cut.")), "Cut."),
        (lambda ending: ending.set_result(None), "The venue closed the connection."),
        (lambda ending: ending.cancel(), "The venue closed the connection."),
    ],
)
async def test_every_user_is_interrupted_with_the_cause_when_a_link_ends(pool, end, words):
    users = asyncio.gather(hold(pool), hold(pool), return_exceptions=True)
    await eventually(lambda: pool.made)
    end(pool.made[0].ending)
    assert [str(error) for error in await asyncio.wait_for(users, 5)] == [words, words]
    await eventually(lambda: pool.made[0].closed)


async def test_users_that_retry_at_once_share_one_dial_and_later_ones_redial(pool, monkeypatch):
    async def refuse():
        raise BadCredentials("Bad key.")

    monkeypatch.setattr(links, "REDIAL_SECONDS", 60)
    pool.opening = refuse
    for _ in range(3):
        with pytest.raises(BadCredentials):
            await hold(pool)
    assert len(pool.made) == 1
    monkeypatch.setattr(links, "REDIAL_SECONDS", 0)
    pool.opening = lambda: asyncio.sleep(0)
    async with pool.use("a") as link:
        assert link is pool.made[1]


async def test_a_dial_that_hangs_is_given_up(pool, monkeypatch):
    monkeypatch.setattr(links, "OPEN_SECONDS", 0.02)
    pool.opening = asyncio.Event().wait
    with pytest.raises(Unreachable, match="did not answer"):
        await hold(pool)


async def test_leaving_during_the_dial_closes_the_link(pool):
    pool.opening = asyncio.Event().wait
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(hold(pool), 0.03)
    assert pool.made[0].closed


async def test_a_link_vouches_while_it_hears_and_fails_when_it_goes_silent(pool, monkeypatch):
    signs = []
    user = asyncio.create_task(hold(pool, SimpleNamespace(alive=lambda: signs.append(1))))
    await eventually(lambda: pool.made)
    pool.made[0].heard = True
    await eventually(lambda: signs)
    monkeypatch.setattr(links, "SILENCE_SECONDS", 0.05)
    with pytest.raises(Unreachable, match="gone silent"):
        await user
    assert signs == [1]


async def test_a_user_s_own_timeout_is_not_blamed_on_the_link(pool):
    with pytest.raises(TimeoutError):
        async with pool.use("a"):
            raise TimeoutError
