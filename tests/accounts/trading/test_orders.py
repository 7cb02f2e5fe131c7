from accounts.topics import ORDERS
from tests.people import outcomes_of


def test_an_order_rests_at_the_venue_and_shows_who_placed_it(desk, account, sandbox):
    assert outcomes_of(desk.trader.order(account, quantity="2")) == ["accepted"]
    [placed] = sandbox.control.open_orders("empty")
    active = desk.live(ORDERS.of(account.source), lambda a: a.rows and a.rows[0].placed_by)
    assert [(row.order.id, row.placed_by) for row in active.rows] == [(placed["id"], "trader")]
