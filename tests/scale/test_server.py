"""One default server as a real process: what it refuses to start on, and how it stops."""

import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import psutil
import pytest

from tests.people import PASSWORD, Tab, outcomes_of
from tests.processes import Visitor, is_listening
from tests.scale.cluster import BOOK, LIVE, ORDERS
from tests.waiting import until

pytestmark = pytest.mark.timeout(300)


def test_sigterm_lets_an_order_in_flight_finish(commands, sandbox):
    commands.set_up_account(sandbox, PASSWORD)
    commands.program = ["sh", "-c", 'ulimit -Sn 256; exec "$@"', "sh", *commands.program]
    server = commands.start("serve", "--port", 0)
    with (
        closing(Visitor(server.url).log_in("owner", PASSWORD)) as owner,
        Tab(server.url, owner.cookie_header, [ORDERS, BOOK]) as tab,
        ThreadPoolExecutor() as pool,
    ):
        assert psutil.Process(server.popen.pid).rlimit(psutil.RLIMIT_NOFILE)[0] > 256
        code, output = commands.run("serve", "--port", 0)
        assert code == 1 and "Another Deskwatch is running on" in output
        tab.until(ORDERS, LIVE)
        tab.until(BOOK, LIVE)
        sandbox.control.fault("hold", method="POST")
        sending = pool.submit(owner.confirm, 1, owner.review(1))
        until(lambda: sandbox.control.status()["held"])
        server.popen.terminate()
        until(lambda: not is_listening(httpx.URL(server.url).port))
        sandbox.control.release()
        assert outcomes_of(sending.result()) == ["accepted"]
        assert server.finish() == 0
    assert "Traceback" not in server.output and "ERROR" not in server.output, server.output


def test_a_set_up_that_cannot_work_is_refused_with_the_reason(commands, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        nowhere = f"user:hunter22@127.0.0.1:{closed.getsockname()[1]}"
        refused = {
            "worker needs REDIS_URL": commands.start("worker"),
            "--no-workers needs REDIS_URL": commands.start("serve", "--no-workers"),
            "Redis cannot be used": commands.start("worker", REDIS_URL=f"redis://{nowhere}"),
            "database cannot be used": commands.start(
                "serve", DATABASE_URL=f"postgres://{nowhere}/desk", DESKWATCH_DATA_DIR=str(tmp_path)
            ),
            "Check that it is running": commands.start(
                "backup", DATABASE_URL=f"postgres://{nowhere}/desk"
            ),
        }
        hide_extra = "import sys; sys.modules['redis'] = None; import dashboard.cli as c; c.main()"
        commands.program = [sys.executable, "-c", hide_extra]
        refused["needs the scale extra"] = commands.start("serve", REDIS_URL=f"redis://{nowhere}")
        for reason, process in refused.items():
            assert process.finish() == 1 and reason in process.output, process.output
            assert len(process.output.splitlines()) == 1 and "hunter22" not in process.output
