import time

import pytest

from tests.scale.cluster import BOOK, LIVE, ORDERS, STALE, probe, samples, stop_cleanly
from tests.waiting import until

pytestmark = pytest.mark.timeout(300)


def test_jobs_spread_and_move_with_no_fill_or_alert_lost_or_doubled(cluster, sandbox):
    control = sandbox.control
    web, first = cluster.web(), cluster.worker()
    cluster.add_accounts("empty", "main", "swing")
    assert cluster.spread(web, 4) == {first.popen.pid: 4}

    second = cluster.worker()
    until(lambda: cluster.spread(web, 4) == {first.popen.pid: 2, second.popen.pid: 2}, 60)
    until(lambda: sum(bool(each["account"]) for each in control.status()["sockets"]) == 3)

    owner = cluster.log_in(web)
    tab = cluster.tab(web, owner, ORDERS, BOOK)
    tab.until(BOOK, LIVE)  # So the instruments are listed, and the rule can name one.
    rule = {"instrument": "BTC/USDT", "direction": "up", "threshold": "50500"}
    owner.send_form("/accounts/1/alerts/add/price/", **rule)
    control.set_price("BTC/USDT", 51000)
    alerts = "SELECT id FROM accounts_noticerecord WHERE kind = 'alert'"
    until(lambda: cluster.database.rows(alerts))
    order = control.place("empty", "BTC/USDT", "buy", 10, "49000")
    control.fill(order["id"], 1)
    tab.until(ORDERS, LIVE, order["id"])
    is_first = cluster.all_live(web, 4)["a1"] == first.popen.pid
    victim, survivor = (first, second) if is_first else (second, first)
    control.fill(order["id"], 2)
    victim.kill()
    killed_at = time.monotonic()
    control.fill(order["id"], 3)
    tab.until(ORDERS, STALE)
    print(f"stale after {time.monotonic() - killed_at:.1f} s")
    tab.until(ORDERS, LIVE, order["id"])
    seconds = time.monotonic() - killed_at
    print(f"live again after {seconds:.1f} s")
    assert seconds < 15
    control.fill(order["id"], 4)
    fills = "SELECT quantity::int FROM accounts_fillrecord WHERE account_id = 1 ORDER BY 1"
    until(lambda: cluster.database.rows(fills) == [(1,), (2,), (3,), (4,)])
    tab.until(BOOK, LIVE)

    third = cluster.worker()
    until(lambda: cluster.spread(web, 4) == {survivor.popen.pid: 2, third.popen.pid: 2}, 60)
    stopped_at = time.monotonic()
    stop_cleanly(survivor)
    # Its leases were given back, not left to lapse.
    [workers] = cluster.redis.client.keys("*:workers")
    assert cluster.redis.client.zcard(workers) == 1
    until(lambda: cluster.spread(web, 4) == {third.popen.pid: 4})
    print(f"handover after {time.monotonic() - stopped_at:.1f} s")

    assert len(cluster.database.rows(alerts)) == 1
    assert probe(web, "/healthz").text == "ok\n"
    # The killed worker's last report counts until it lapses.
    until(lambda: samples(web, "deskwatch_workers")[0].value == 1)
    stop_cleanly(third)
    health = probe(web, "/healthz")
    assert (health.status_code, health.text) == (503, "No worker is running.\n")
    stop_cleanly(web)
