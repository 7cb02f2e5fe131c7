import subprocess
from functools import partial
from pathlib import Path

import pytest
from filelock import FileLock
from msgspec import structs

from market.venues.ccfox import link
from market.venues.ccfox.adapter import CcfoxAdapter
from tests import needs
from tests.streams import following
from tests.waiting import eventually

FOLDER = Path(__file__).parent / "socketio"
# At 100 ms each, past the 3.1 s after which the server drops a client that does not ping.
HEARTBEATS = 40


def install():
    modules = FOLDER / "node_modules"
    modules.mkdir(exist_ok=True)
    with FileLock(modules / ".install.lock"):
        if not (modules / ".package-lock.json").exists():
            options = ["--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
            command = [needs.program("npm"), "install", *options]
            if subprocess.run(command, cwd=FOLDER, timeout=90).returncode:
                needs.missing("npm could not install socket.io")


@pytest.fixture
def socketio_url():
    command = [needs.program("node"), "server.js"]
    install()
    with subprocess.Popen(
        command, cwd=FOLDER, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as server:
        yield f"http://127.0.0.1:{int(server.stdout.readline())}"


async def test_both_kinds_of_link_outlive_many_heartbeats_of_a_real_server(
    socketio_url, stub, monkeypatch
):
    monkeypatch.setattr(link, "PING_SECONDS", 60)  # Only the server's own interval is in time.
    config = structs.replace(stub.adapter.config, ws_url=socketio_url)
    adapter = CcfoxAdapter(config, stub.adapter.credentials)
    async with (
        following(partial(adapter.watch_book, "1000000")) as book,
        following(adapter.watch_account) as account,
    ):
        await eventually(lambda: book.events and book.events[-1].bids[0].quantity >= HEARTBEATS)
        await eventually(lambda: account.events and int(account.events[-1].text) >= HEARTBEATS)
    await adapter.close()
    assert account.events[-1].title == "强平"
    for stream in (book, account):
        assert (stream.status.is_live, stream.reconnects, stream.skipped) == (True, 0, 0)
