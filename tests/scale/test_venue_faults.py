from concurrent.futures import ThreadPoolExecutor

from django.db import connection

from accounts.keys import set_keys
from accounts.topics import ORDERS
from dashboard.operations.health import Health
from market.models import Venue
from tests.people import outcomes_of
from tests.waiting import until


def job_of(account):
    return Health.take().jobs[account.source][0]


def test_garbage_is_counted_and_an_oversized_frame_only_costs_a_reconnect(desk, account, sandbox):
    sandbox.control.send_garbage()
    until(lambda: job_of(account).skipped)
    reconnects = job_of(account).reconnects
    sandbox.control.send_oversized()
    order = sandbox.control.place("empty", "BTC/USDT", "buy", 1, "49000")
    until(lambda: job_of(account).reconnects > reconnects)
    active = desk.live(ORDERS.of(account.source), lambda orders: orders.rows)
    assert [row.order.id for row in active.rows] == [order["id"]]


def test_a_hanging_venue_and_a_wrong_key_hold_up_no_other_account(desk, sandbox, make_sandbox):
    slow_sandbox = make_sandbox()
    slow = desk.add_account(slow_sandbox, "main")
    Venue.objects.update(name="Slow")
    good, wrong = desk.add_account(sandbox), desk.add_account(sandbox, "swing")
    set_keys(wrong, sandbox.accounts["swing"] | {"secret": "not the secret"})
    wrong.save()
    desk.go_live(good, slow)
    until(lambda: desk.read(ORDERS.of(wrong.source)).status.state == "error")

    # More than there are database connections or threads.
    reviews = [desk.owner.review(slow) for _ in range(16)]
    slow_sandbox.control.fault("hold", method="POST", count=None)
    with ThreadPoolExecutor(len(reviews)) as pool:
        hanging = [pool.submit(confirm_and_disconnect, desk.owner, slow, r) for r in reviews]
        try:
            until(lambda: slow_sandbox.control.status()["held"] == len(reviews))
            assert outcomes_of(desk.trader.order(good)) == ["accepted"]
            desk.live(ORDERS.of(good.source), lambda orders: orders.rows)
            assert not all(each.done() for each in hanging)
        finally:
            slow_sandbox.control.release()


def confirm_and_disconnect(person, account, review):
    try:
        person.confirm(account, review)
    finally:
        connection.close()
