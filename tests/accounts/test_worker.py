import pytest

from accounts.models import Account
from accounts.topics import ASSETS, NOTICES, ORDERS, POSITIONS
from market import follower
from market.topics import BOOK
from tests.desk import BTC
from tests.waiting import until


def symbols_held(holdings):
    return {holding.position.symbol for holding in holdings}


def not_live(desk, topic):
    return until(
        lambda: (snapshot := desk.read(topic)).status.state in ("stale", "error") and snapshot
    )


def test_what_happened_during_an_outage_is_fetched_on_reconnecting(desk, account, sandbox):
    control = sandbox.control
    control.place("empty", "ETH/USDT", "buy", 2, None)
    filled, cancelled = (
        control.place("empty", "BTC/USDT", "buy", 1, p) for p in ("49000", "48000")
    )
    desk.live(ORDERS.of(account.source), lambda active: len(active.rows) == 2)
    control.down()
    stale = not_live(desk, ORDERS.of(account.source))
    assert (stale.status.state, len(stale.data.rows)) == ("stale", 2)
    assert stale.status.since
    control.place("empty", "ETH/USDT", "sell", 2, None, reduce_only=True)
    control.fill(filled["id"])
    control.cancel(cancelled["id"])
    elsewhere = control.place("empty", "SOL/USDT", "buy", 1, "140")
    control.up()
    active = desk.live(ORDERS.of(account.source))
    assert [row.order.id for row in active.rows] == [elsewhere["id"]]
    assert symbols_held(desk.live(POSITIONS.of(account.source))) == {BTC}
    until(lambda: account.fills.count() == 3)
    until(lambda: account.orders.filter(status__in=["filled", "cancelled"]).count() == 4)
    statuses = dict(account.orders.values_list("order_id", "status"))
    assert (statuses[filled["id"]], statuses[cancelled["id"]]) == ("filled", "cancelled")


def test_lost_pushes_are_made_up_for_periodically(desk, sandbox, monkeypatch):
    monkeypatch.setattr(follower, "RECONCILE_SECONDS", 0.2)
    account = desk.add_account(sandbox)
    desk.go_live(account)
    sandbox.control.fault("mute_pushes", count=None)
    sandbox.control.place("empty", "BTC/USDT", "buy", 1, None)
    desk.live(POSITIONS.of(account.source), lambda held: symbols_held(held) == {BTC})
    until(account.fills.exists)


def test_one_failing_call_leaves_the_other_panels_live_and_its_own_unknown(desk, sandbox):
    sandbox.control.fault("refuse", count=None, path="/position", code=1041)
    account = desk.add_account(sandbox, "main")
    desk.workers.start()
    positions = not_live(desk, POSITIONS.of(account.source))
    assert (positions.status.state, positions.data) == ("error", None)
    assert len(desk.live(ORDERS.of(account.source)).rows) == 5
    assets = desk.live(ASSETS.of(account.source))
    assert all(asset.balance.total and asset.equity is None for asset in assets)
    sandbox.control.clear_faults()
    assert len(desk.live(POSITIONS.of(account.source))) == 3


def test_positions_are_stale_while_only_their_prices_are(desk, sandbox):
    account = desk.add_account(sandbox, "main")
    desk.go_live(account)
    desk.live(POSITIONS.of(account.source), lambda held: all(h.value for h in held))
    sandbox.control.fault("refuse", count=None, method="WS", status=503)
    sandbox.control.drop_sockets(public=True)
    status = not_live(desk, POSITIONS.of(account.source)).status
    assert (status.state, status.detail[:17]) == ("stale", "Prices are stale.")
    assert desk.read(ORDERS.of(account.source)).status.is_live


def test_topics_turn_stale_when_their_worker_is_gone(desk, account):
    topics = [POSITIONS.of(account.source), BOOK.of(account.market_source, BTC)]
    book = desk.live(topics[1])
    desk.workers.stop()
    snapshots = [not_live(desk, topic) for topic in topics]
    assert [(s.status.state, s.data) for s in snapshots] == [("stale", ()), ("stale", book)]
    desk.workers.start()
    for topic in topics:
        desk.live(topic)


def test_a_paused_account_says_so_and_leaves_the_venue_alone(desk, account, sandbox):
    Account.objects.update(is_paused=True)
    assert "Paused" in not_live(desk, ORDERS.of(account.source)).status.detail
    until(lambda: not any(socket["account"] for socket in sandbox.control.status()["sockets"]))
    Account.objects.update(is_paused=False)
    desk.live(ORDERS.of(account.source))


def test_a_liquidation_is_recorded_and_announced_once_across_a_restart(desk, account, sandbox):
    sandbox.control.place("empty", "BTC/USDT", "buy", 10, None, leverage=50, isolated=True)
    desk.live(POSITIONS.of(account.source), bool)
    sandbox.control.set_price("BTC/USDT", 49100)
    desk.live(POSITIONS.of(account.source), lambda held: not held)
    until(account.notices.filter(kind="liquidation").exists)
    until(account.fills.filter(kind="liquidation").exists)
    until(account.orders.filter(is_liquidation=True).exists)
    desk.workers.restart()
    desk.settle(account)
    assert account.notices.filter(kind="liquidation").count() == 1
    assert account.fills.filter(kind="liquidation").count() == 1
    assert account.orders.filter(is_liquidation=True).count() == 1


def test_a_wrong_clock_is_corrected_and_warned_of(desk, sandbox):
    sandbox.control.skew(300)
    account = desk.add_account(sandbox)
    desk.go_live(account)
    [notice] = desk.live(NOTICES.of(account.source), lambda notices: notices.rows).rows
    assert notice.title == "Clock drift"
    assert "s behind the venue's" in notice.text


@pytest.mark.sandbox("longport")
def test_positions_that_trail_a_fill_are_stale_until_they_catch_up(desk, sandbox, monkeypatch):
    monkeypatch.setattr(follower, "TRAILING_SECONDS", 0.1)
    account = desk.add_account(sandbox)
    desk.go_live(account)
    sandbox.control.fault("hold", count=None, path="/asset/stock")
    sandbox.control.place("empty", "700.HK", "buy", 100, None)
    assert "fill" in not_live(desk, POSITIONS.of(account.source)).status.detail
    sandbox.control.clear_faults()
    desk.live(POSITIONS.of(account.source), bool)
