"""LongPort through the whole desk."""

import pytest

from accounts.topics import ORDERS
from dashboard.panels.ref import PanelRef
from tests.people import outcomes_of
from tests.waiting import until


@pytest.mark.sandbox("longport")
def test_a_stop_a_margin_call_and_the_rates_reach_the_desk(desk, sandbox):
    control, account = sandbox.control, desk.add_account(sandbox, "main")
    control.call("set_risk", account="main", level=3, margin_call=900)
    desk.go_live(account)
    assert until(account.notices.filter(title="Margin call").first).is_from_venue
    assets = PanelRef("assets", account.pk)
    desk.owner.open_tab(assets).until(assets, "≈", without=["without HKD"])

    stop = {"side": "sell", "type": "stop", "price": None, "trigger": 220, "quantity": 150}
    assert outcomes_of(desk.trader.order(account, symbol="AAPL.US", **stop)) == ["accepted"]
    desk.live(
        ORDERS.of(account.source),
        lambda active: ("stop", "trader") in [(r.order.type, r.placed_by) for r in active.rows],
    )
    control.set_price("AAPL.US", 219)
    until(account.orders.filter(type="stop", status="filled").exists)
    held = {position["symbol"]: position["quantity"] for position in control.positions("main")}
    assert held["AAPL.US"] == 25  # What the account's resting buy took on the way down.
