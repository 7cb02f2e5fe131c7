"""The budget against the exchange faces, which keep their own count."""

import asyncio
from contextlib import AsyncExitStack
from functools import partial

import pytest

from market import follower as account_follower
from market.follower import AccountFollower
from market.state.market import TradesState
from market.types import AccountPart
from market.venues.budget import host, reloads
from market.venues.budget.host import Limit
from market.venues.budget.priority import Priority, at_priority
from market.venues.ccxt import follower
from market.venues.ccxt.quirks import listen_key
from market.venues.errors import Paused, Throttled
from market.venues.throttle import Throttle
from tests.streams import following, running
from tests.waiting import eventually

BTC = "BTC/USDT:USDT"
pytestmark = pytest.mark.usefixtures("brisk")


@pytest.fixture(autouse=True)
def watchful(monkeypatch):
    monkeypatch.setattr(account_follower, "BUDGET_LOOK_SECONDS", 0.02)
    monkeypatch.setattr(account_follower, "RELOAD_GAP_SECONDS", 0.02)


@pytest.fixture
def key(connect):
    def key(sandbox, account="empty"):
        return connect(sandbox.kind, sandbox.rest_url, sandbox.accounts[account], Throttle())

    return key


@pytest.fixture
def follow(stack):
    async def follow(adapter):
        account = AccountFollower("account", adapter, lambda part: None, lambda finding: None)
        await stack.enter_async_context(running(account.run()))
        await eventually(lambda: is_streamed(account))
        return account

    return follow


def is_streamed(account):
    return all(s.is_live and not s.polled for s in map(account.status, AccountPart))


def count(sandbox, path, method=None):
    return sum(each["path"].endswith(path) for each in sandbox.control.requests(method))


async def test_a_start_is_counted_as_binance_counts_it_and_reads_nothing_twice(
    make_sandbox, key, follow, monkeypatch
):
    monkeypatch.setattr(Throttle.tally_class, "correct", lambda *told: asyncio.sleep(0))
    sandbox = make_sandbox("binance")
    adapters = [key(sandbox, name) for name in ("main", "empty")]
    await asyncio.gather(*map(follow, adapters))
    ours = (await adapters[1].throttle.usage()).fullest
    assert ours.used == sandbox.control.call("usage")["meters"]["weight"]["total"] < 500
    assert count(sandbox, "/openOrders") == 2 and not count(sandbox, "/positionSide/dual")


async def test_what_another_program_spends_holds_reads_back_but_not_a_cancel(
    make_sandbox, key, follow, monkeypatch
):
    monkeypatch.setattr(reloads, "LATE_SECONDS", 0)
    sandbox = make_sandbox("binance", weight_seconds=86_400)
    adapter = key(sandbox, "main")
    account = await follow(adapter)
    sandbox.control.call("spend_weight", weight=1900)
    tariff, balances = adapter._session.meter.tariff, adapter.balances
    told = tariff.count  # The face's window is a day, so that no minute can end in this test.
    monkeypatch.setattr(tariff, "count", lambda *reply: (c := told(*reply)) and (*c[:2], 60))
    await balances()
    with at_priority(Priority.MARKET), pytest.raises(Throttled, match="used up"):
        await adapter.book(BTC)
    account.reload([AccountPart.ORDERS])
    await eventually(lambda: "Waiting for room" in account.status(AccountPart.ORDERS).detail)
    assert account.status(AccountPart.ORDERS).state == "stale"
    order = next(o for o in account.state.active.values() if not o.id.startswith("stop"))
    await adapter.cancel(order)
    assert count(sandbox, "/order", "DELETE") == 1
    assert not sandbox.control.call("usage")["refused"]


@pytest.mark.parametrize(("face", "status"), [("binance", 418), ("bybit", 403), ("okx", 429)])
async def test_told_to_wait_nothing_leaves_and_every_part_says_until_when(
    face, status, make_sandbox, key, follow
):
    sandbox = make_sandbox(face)
    told, other = key(sandbox), key(sandbox, "main")
    await told.balances()
    with at_priority(Priority.EXIT):
        await told.instruments()
    account = await follow(other)
    if face == "okx":
        sandbox.control.fault("throttle", seconds=600, account="empty")
    else:
        sandbox.control.call("ban", seconds=600)
    with pytest.raises(Paused, match=rf"HTTP {status}\). Nothing is sent to it until"):
        await told.balances()
    await eventually(lambda: all("until" in account.status(part).detail for part in AccountPart))
    assert {account.status(part).state for part in AccountPart} == {"stale"}

    sent = len(sandbox.control.requests())
    order = next(iter(account.state.active.values()))
    for call in (other.positions(), other.cancel(order), key(sandbox).balances()):
        with pytest.raises(Paused):
            await call
    async with following(partial(other.watch_trades, BTC)) as stream:
        await eventually(lambda: stream.reconnects)
    assert "until" in stream.status.detail
    assert len(sandbox.control.requests()) == sent


async def test_all_comes_back_by_itself_when_the_time_is_up(make_sandbox, key, follow, monkeypatch):
    monkeypatch.setattr(host, "SHORT_PAUSE_SECONDS", 0)
    sandbox = make_sandbox("binance")
    account = await follow(key(sandbox))
    sandbox.control.call("ban", seconds=1)
    sandbox.control.place("empty", BTC, "buy", "0.01")
    await eventually(lambda: not is_streamed(account))
    await eventually(lambda: is_streamed(account) and account.state.positions)
    assert sandbox.control.call("usage")["bans"] == 1


async def test_okx_is_not_dialled_faster_than_it_allows(make_sandbox, key):
    sandbox = make_sandbox("okx")
    async with AsyncExitStack() as stack:
        for symbol in sandbox.symbols[:6]:
            await stack.enter_async_context(following(partial(key(sandbox).watch_book, symbol)))
        await eventually(lambda: len(sandbox.control.requests("WS")) == 6)
    usage = sandbox.control.call("usage")
    assert (usage["meters"]["dials"]["total"], usage["refused"]) == (6, 0)


async def test_quiet_trades_are_not_polled_until_a_check_finds_the_stream_dead(
    make_sandbox, key, monkeypatch
):
    sandbox, trades = make_sandbox("binance"), TradesState()
    monkeypatch.setattr(follower, "QUIET_SECONDS", 0.3)
    monkeypatch.setattr(follower, "FIRST_CHECK_SECONDS", 1.5)
    async with following(partial(key(sandbox).watch_trades, BTC), trades) as stream:
        await eventually(lambda: stream.status.is_live and not stream.status.polled)
        settled, polls = len(stream.statuses), count(sandbox, "/aggTrades")
        await eventually(lambda: count(sandbox, "/aggTrades") > polls)
        assert polls <= 4 and len(stream.statuses) == settled

        monkeypatch.setattr(follower.Follower, "push", lambda *pushed: None)
        sandbox.control.place("empty", BTC, "buy", "0.017")
        await eventually(lambda: stream.status.polled)
        assert str(trades.view()[0].quantity).startswith("0.017")


async def test_a_fill_whose_pushes_were_lost_is_found_through_the_balance(
    make_sandbox, key, follow, monkeypatch
):
    monkeypatch.setattr(account_follower, "RECONCILE_SECONDS", 0.1)
    sandbox = make_sandbox("binance")
    adapter = key(sandbox)
    rare = {part: 1000 for part in AccountPart if part is not AccountPart.BALANCES}
    monkeypatch.setattr(adapter, "reconcile_rounds", lambda part: rare.get(part, 2))
    account = await follow(adapter)
    await eventually(lambda: count(sandbox, "/v3/account") > 4)
    assert count(sandbox, "/openOrders") == 1
    sandbox.control.fault("mute_pushes", count=1000)
    sandbox.control.place("empty", BTC, "buy", "0.01")
    await eventually(lambda: account.state.positions and account.state.fills)


async def test_binances_listen_key_is_renewed_for_ever_and_an_expired_one_replaced(
    make_sandbox, key, follow, monkeypatch
):
    monkeypatch.setattr(listen_key, "RENEW_SECONDS", 0.1)
    sandbox = make_sandbox("binance")
    account = await follow(key(sandbox))
    await eventually(lambda: count(sandbox, "/listenKey", "PUT") > 4)
    assert not account.stream.reconnects
    for done, silently in enumerate((True, False)):
        sandbox.control.call("expire_listen_keys", silently=silently)
        await eventually(lambda done=done: account.stream.reconnects > done)
        monkeypatch.setattr(listen_key, "RENEW_SECONDS", 3600)
        await eventually(lambda: is_streamed(account))
        lists = count(sandbox, "/openOrders")
        sandbox.control.place("empty", BTC, "buy", "0.01", 45_000)
        await eventually(lambda done=done: len(account.state.active) > done)
        assert count(sandbox, "/openOrders") == lists


async def test_no_more_sockets_stay_open_than_the_exchange_allows(make_sandbox, key, monkeypatch):
    sandbox = make_sandbox("bybit")
    adapter = key(sandbox)
    monkeypatch.setattr(adapter._session.meter.tariff, "open_sockets", Limit("open", 2, 0.6))
    async with AsyncExitStack() as stack:
        watches = (following(partial(adapter.watch_book, s)) for s in sandbox.symbols[:3])
        streams = [await stack.enter_async_context(watch) for watch in watches]
        await eventually(lambda: count(sandbox, "/orderbook") > 30)
        assert len(sandbox.control.requests("WS")) == 2
        assert sorted(stream.status.polled for stream in streams) == [False, False, True]


async def test_okxs_mark_is_asked_for_as_its_manual_says(make_sandbox, key):
    assert (await key(make_sandbox("okx")).ticker(BTC)).mark == 50_000
