from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography.fernet import Fernet
from websockets.exceptions import ConnectionClosed

from accounts.models import Role
from tests.people import outcomes_of, text_of
from tests.scale.cluster import BOOK, LIVE, ORDERS, TOKEN, probe, samples, stop_cleanly
from tests.services import RedisServer

pytestmark = pytest.mark.timeout(300)


def confirm_at_once(visitors, tickets):
    with ThreadPoolExecutor(len(tickets)) as pool:
        sending = [pool.submit(visitors[n % 2].confirm, 1, t) for n, t in enumerate(tickets)]
        return [each.result() for each in sending]


def test_duplicates_limits_and_revocation_hold_across_processes(cluster, sandbox):
    # All at once on an empty database, so each must wait its turn to migrate.
    webs, worker = [cluster.web(), cluster.web()], cluster.worker()
    cluster.add_accounts("empty")
    cluster.all_live(webs[0], 2)
    visitors = [cluster.log_in(web, "trader") for web in webs]
    tabs = [cluster.tab(*pair, ORDERS, BOOK) for pair in zip(webs, visitors, strict=True)]
    for tab in tabs:
        tab.until(BOOK, LIVE)

    visitors[1].review(1)  # Each process must have heard the prices.
    confirm_at_once(visitors, [visitors[0].review(1)] * 6)
    [order] = sandbox.control.open_orders("empty")
    for tab in tabs:
        tab.until(ORDERS, LIVE, order["id"])

    cluster.database.rows("UPDATE accounts_account SET max_orders_per_minute = 3")
    replies = confirm_at_once(visitors, [visitors[0].review(1) for _ in range(6)])
    assert sorted(outcomes_of(reply)[0] for reply in replies) == 2 * ["accepted"] + 4 * ["denied"]
    assert len(sandbox.control.open_orders("empty")) == 3

    # The venue's trading limit is used up, as if by a third process: neither of these may send.
    cluster.database.rows("UPDATE accounts_account SET max_orders_per_minute = NULL")
    redis = cluster.redis.client
    visitors[0].confirm(1, visitors[0].review(1))
    tickets = [visitors[0].review(1) for _ in range(2)]
    for key in redis.keys("*:throttle:*general*"):
        trading = key.replace(b"general:110", b"trading:50")
        redis.delete(trading)
        redis.rpush(trading, *[(redis.time()[0] + 60) * 10**6] * 50)
    replies = confirm_at_once(visitors, tickets)
    assert all("rate limit is used up" in text_of(reply) for reply in replies)
    assert len(sandbox.control.open_orders("empty")) == 4

    figures = probe(webs[1], "/metrics", Authorization=f"Bearer {TOKEN}").text
    assert f':{worker.popen.pid}",source="a1"' in figures and "empty" not in figures
    assert len(samples(webs[1], "deskwatch_process_memory_bytes")) >= 3
    stored = b"".join(key + (redis.dump(key) or b"") for key in redis.scan_iter())
    assert not any(value.encode() in stored for value in sandbox.accounts["empty"].values())

    ticket = visitors[0].review(1)
    cluster.database.rows("UPDATE accounts_share SET role = %s", Role.VIEWER.value)
    for tab, visitor in zip(tabs, visitors, strict=True):
        tab.until(ORDERS, order["id"], without=["orders/cancel/"])
        assert visitor.confirm(1, ticket).status_code == 403
    cluster.database.rows("DELETE FROM accounts_share")
    for tab, visitor in zip(tabs, visitors, strict=True):
        tab.until(ORDERS, "You may not see", without=[order["id"]])
        assert visitor.confirm(1, ticket).status_code == 404
    cluster.database.rows("UPDATE accounts_user SET is_active = false WHERE username = 'trader'")
    for tab in tabs:
        with pytest.raises(ConnectionClosed, match="4401"):
            tab.until(ORDERS, "never")
    stop_cleanly(*webs, worker)


def test_a_process_that_could_not_work_with_the_others_is_refused(cluster, tmp_path):
    commands, worker = cluster.commands, cluster.worker()
    worker.wait_for("worker is running")
    secret = {"DESKWATCH_SECRET_KEY_FILE": str(commands.data_dir / "secret.key")}
    key = {"DESKWATCH_ENCRYPTION_KEY": (commands.data_dir / "encryption.key").read_text()}
    other_key = {"DESKWATCH_ENCRYPTION_KEY": Fernet.generate_key().decode()}
    other_redis = RedisServer(tmp_path)
    other_redis.start()
    cluster.cleanup.callback(other_redis.stop)

    def machine(name, **environment):
        folder = str(tmp_path / name)
        return commands.start("serve", "--port", 0, DESKWATCH_DATA_DIR=folder, **environment)

    refused = {
        "secret key differs": machine("a", **key),
        "encryption key differs": machine("b", **secret, **other_key),
        "Another Deskwatch is running on this database": machine("c", REDIS_URL=""),
        "but not on this Redis": machine("d", **secret, **key, REDIS_URL=other_redis.url),
    }
    admitted = machine("e", **secret, **key)
    stranger = commands.start("serve", "--no-workers", "--port", 0, DATABASE_URL="")
    for reason, process in refused.items():
        assert process.finish() == 1 and reason in process.output, process.output
    assert probe(admitted, "/healthz").status_code == 200
    # Another deployment on the same Redis sees nothing of this one's workers.
    assert probe(stranger, "/healthz").text == "No worker is running.\n"
