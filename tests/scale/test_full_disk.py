import resource
import shutil
import sqlite3
from contextlib import closing

import pytest

from dashboard.operations import disk
from tests.needs import missing
from tests.people import PASSWORD, text_of
from tests.processes import Visitor
from tests.waiting import until

ALERTS = """
from accounts.alerts.models import Destination
from accounts.models import Account
from accounts.vault import seal
account = Account.objects.get()
account.destinations.add(Destination.objects.create(name="Hook", sealed_url=seal({url!r})))
for kind, threshold in [("liquidation", 5), ("fill", None), ("notice", None)]:
    account.alert_rules.create(kind=kind, threshold=threshold)
"""


@pytest.mark.timeout(300)
def test_while_no_file_can_be_written_alerts_leave_and_a_halt_fails_loudly(
    commands, sandbox, make_receiver
):
    if not hasattr(resource, "prlimit"):
        missing("Another process's file size cannot be limited here")
    receiver, control = make_receiver().open(), sandbox.control
    account = commands.set_up_account(sandbox, PASSWORD)
    commands.python(ALERTS.format(url=receiver.url))
    server = commands.start("serve", "--port", 0)

    def limit_files(size):
        resource.prlimit(server.popen.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def heard(count):
        until(lambda: len(receiver.messages) >= count, 60)
        return [message["title"].partition(": ")[2] for message in receiver.messages]

    def stored(query):
        with closing(sqlite3.connect(commands.data_dir / "deskwatch.sqlite3")) as database:
            return [value for (value,) in database.execute(query)]

    with closing(Visitor(server.url)) as owner:
        owner.log_in("owner", PASSWORD).review(account)
        limit_files(0)
        control.place("empty", "BTC/USDT", "buy", 100, leverage=10, isolated=True)
        assert heard(1) == ["Fill"]
        control.set_price("BTC/USDT", 47000)
        assert heard(2)[1] == "BTC/USDT long is 3.72% from liquidation"
        control.notice("empty", "Add margin.")
        assert heard(3)[2] == "Venue notice"
        health = owner.get("/healthz")
        assert health.status_code == 503 and "refuses writes" in health.text
        for page in (f"/desk/{account}/", "/status/"):
            assert owner.get(page).status_code == 200
        halt = owner.send_form(f"/accounts/{account}/halt/")
        assert halt.status_code == 503
        assert "do not take the account for halted. The database is full" in text_of(halt.text)

        limit_files(resource.RLIM_INFINITY)
        until(lambda: owner.get("/healthz").status_code == 200, 60)
        until(lambda: sum(stored("SELECT last_record > 0 FROM alerts_rule")) == 2, 60)
    assert stored("SELECT progress FROM alerts_delivery") == ["sent"] * 3
    assert len(stored("SELECT id FROM accounts_noticerecord WHERE kind = 'alert'")) == 3
    assert len(receiver.messages) == 3


def test_the_reserve_is_given_up_on_a_full_disk_and_made_again_only_with_room(
    tmp_path, monkeypatch
):
    reserve, usage = tmp_path / "disk-reserve", shutil.disk_usage(tmp_path)
    monkeypatch.setattr(disk, "_reserve", lambda: reserve)
    seen = []
    for megabytes in (500, 20, 1, 17, 40, 500):
        free = usage._replace(free=megabytes * disk.MEGABYTE)
        monkeypatch.setattr(shutil, "disk_usage", lambda folder, free=free: free)
        disk.tend_reserve(reserve)
        seen.append((reserve.exists(), disk.is_disk_full()))
    kept, warned, spent = (True, False), (True, True), (False, True)
    assert seen == [kept, warned, spent, spent, (False, False), kept]
    assert reserve.stat().st_size == disk.RESERVE_BYTES
