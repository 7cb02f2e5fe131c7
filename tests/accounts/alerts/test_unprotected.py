"""The rule for a position with no stop."""

import time
from decimal import Decimal

import pytest

from accounts.alerts.kind import Scene as Snapshots
from accounts.alerts.kinds import KINDS
from accounts.alerts.models import Rule
from accounts.topics import ActiveOrders
from market.topics import Snapshot
from market.types import Position
from market.valuation import Holding
from market.venues.stream import State, Status
from tests.alerts import add_rule, alerts_of, wait_for_alerts, wait_until_armed
from tests.scene import Scene

GRACE_SECONDS = 3


def test_it_fires_after_its_grace_for_what_no_stop_covers_and_not_for_a_bracket(
    brisk_alerts, desk, sandbox
):
    scene = Scene(desk, sandbox)
    rule = add_rule(scene.account, "unprotected", GRACE_SECONDS)
    scene.start().order("buy", 4, "market", stop_loss=98, take_profit=104)
    scene.has_stops(("stop", 4, 98), ("take_profit", 4, 104))
    scene.sees(4)
    assert alerts_of(scene.account) == []

    desk.workers.stop()  # Or the moment before the bracket's stop could count towards the grace.
    uncovered_at = time.time()
    scene.trade_elsewhere("buy", 6)
    desk.workers.start()
    [alert] = wait_for_alerts(scene.account, 1)
    assert alert.title == "BTC/USDT long is partly unprotected"
    assert "No stop has covered 6 of 10 for 3 s." in alert.text
    assert alert.time.timestamp() >= uncovered_at + GRACE_SECONDS
    scene.protect(stop=97, units=6)
    wait_until_armed(rule)


@pytest.mark.parametrize("state", [State.STALE, State.CONNECTING])
def test_without_live_orders_it_neither_fires_nor_rearms_and_says_so(state):
    kind, rule = KINDS["unprotected"], Rule(threshold=Decimal(15))
    held = Snapshot(Status(State.LIVE), (Holding(Position(symbol="ETH", quantity=Decimal(-2))),))

    def scene(orders):
        return Snapshots([Snapshot(Status(orders), ActiveOrders((), ())), held])

    assert kind.read(rule, scene(State.LIVE))["ETH short"].title == "ETH short has no stop"
    assert kind.blind_spots(rule, scene(State.LIVE)) == []
    assert kind.has_data(scene(state))
    assert kind.read(rule, scene(state)) == {"ETH short": None}
    assert kind.blind_spots(rule, scene(state)) == [
        "Cannot watch ETH: the orders are not live, so the stops are not known."
    ]
