import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from websockets.exceptions import ConnectionClosed

from dashboard.live.consumer import TRY_LATER
from tests.people import outcomes_of, text_of
from tests.scale.cluster import BOOK, LIVE, ORDERS, STALE, probe, stop_cleanly
from tests.services import Link
from tests.waiting import until

pytestmark = pytest.mark.timeout(300)


def account_sockets(sandbox):
    return [each for each in sandbox.control.status()["sockets"] if each["account"]]


def test_redis_restarts_and_then_the_database_is_cut_off(cluster, sandbox):
    link = Link(cluster.database)
    cluster.cleanup.callback(link.close)
    web, worker = cluster.web(DATABASE_URL=link.url), cluster.worker(DATABASE_URL=link.url)
    cluster.add_accounts("empty")
    cluster.all_live(web, 2)
    owner = cluster.log_in(web)
    without_redis_pages_are_stale_and_cancels_pass(cluster, sandbox, web, owner)
    without_the_database_no_order_is_half_sent(cluster, sandbox.control, web, owner, link)
    stop_cleanly(web, worker)
    assert all(len(each.output.splitlines()) < 60 for each in (web, worker))


def without_redis_pages_are_stale_and_cancels_pass(cluster, sandbox, web, owner):
    tab = cluster.tab(web, owner, ORDERS, BOOK)
    order = sandbox.control.place("empty", "BTC/USDT", "buy", 1, "49000")
    tab.until(ORDERS, LIVE, order["id"])
    tab.until(BOOK, LIVE)

    cluster.redis.stop()
    tab.until(ORDERS, STALE, "Redis cannot be reached")
    tab.until(BOOK, STALE)
    page = owner.get("/desk/", follow_redirects=True)
    assert set(re.findall(r'data-panel="\w+" data-state="(\w+)"', page.text)) == {"stale"}
    assert "Redis cannot be reached" in text_of(owner.get("/status/"))
    health = probe(web, "/healthz")
    assert (health.status_code, health.text) == (503, "Redis cannot be reached.\n")
    cancelled = owner.send_form("/accounts/1/orders/cancel/", order=order["id"])
    assert outcomes_of(cancelled) == ["accepted"] and not sandbox.control.open_orders("empty")
    # A worker that cannot renew lets go, since another may be about to start.
    until(lambda: not account_sockets(sandbox))

    cluster.redis.start()
    started_at = time.monotonic()
    tab.until(ORDERS, LIVE, without=[order["id"]], seconds=40)
    tab.until(BOOK, LIVE)
    print(f"recovery after {time.monotonic() - started_at:.1f} s")


def without_the_database_no_order_is_half_sent(cluster, control, web, owner, link):
    under_way, too_late = owner.review(1, quantity="1"), owner.review(1, quantity="2")

    with ThreadPoolExecutor() as pool:
        control.fault("hold", method="POST")
        sending = pool.submit(owner.confirm, 1, under_way)
        [order] = until(lambda: control.open_orders("empty"))
        link.cut()
        control.release()
        control.fill(order["id"])
        health = pool.submit(probe, web, "/healthz")
        opening = pool.submit(cluster.tab, web, owner)
        refusal = owner.confirm(1, too_late)
    assert outcomes_of(sending.result()) == ["accepted"]
    assert refusal.status_code == 503
    assert "<p data-problem>The database cannot be reached, so this attempt was not sent" in (
        refusal.text
    )
    assert health.result().status_code == 503 and "database" in health.result().text
    with pytest.raises(ConnectionClosed, match=str(TRY_LATER)):
        opening.result().read()
    assert len(control.orders("empty")) == 2  # With the one cancelled earlier.

    link.mend()
    until(lambda: probe(web, "/healthz").status_code == 200)
    until(lambda: cluster.database.rows("SELECT outcome FROM accounts_intent") == [("accepted",)])
    until(lambda: cluster.database.rows("SELECT quantity FROM accounts_fillrecord") == [("1",)])
    owner.review(1)  # Waits for prices, which nobody followed meanwhile.
    for ticket in (under_way, too_late):
        assert outcomes_of(owner.confirm(1, ticket)) == ["accepted"]
    assert sorted(each["quantity"] for each in control.orders("empty")) == [1, 1, 2]
