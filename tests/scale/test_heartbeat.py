import pytest

from accounts.alerts import deliveries, downtime
from accounts.alerts.notify import raise_alert
from dashboard.operations import heartbeat
from market.loop import on_loop
from tests.alerts import TOKEN, add_destination
from tests.people import text_of
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("brisk_alerts")


def test_the_heartbeat_beats_only_while_workers_database_and_deliveries_work(
    desk, sandbox, make_receiver, settings, monkeypatch, caplog
):
    monitor, chat = make_receiver().open(), make_receiver().open()
    account = desk.add_account(sandbox, is_paused=True)
    destination = add_destination(chat.url, account)
    monkeypatch.setattr(heartbeat, "BEAT_SECONDS", 0)
    monkeypatch.setattr(deliveries, "MOST_ATTEMPTS", 2)
    settings.HEARTBEAT_URL = f"http://127.0.0.1:{monitor.server_port}/ping/{TOKEN}"
    ours = heartbeat.heartbeat

    def beats():
        before = len(monitor.messages)
        on_loop(ours.beat())
        return len(monitor.messages) > before

    assert not beats()
    desk.workers.start()
    until(beats)
    assert monitor.messages[0] == f"/ping/{TOKEN}"

    chat.status = 500
    raise_alert(account.pk, "halt", "Halted", "")
    until(account.deliveries.filter(progress="failed").exists)
    assert not beats()
    assert "Alerts are not reaching Desk chat." in text_of(desk.admin.get("/status/"))
    chat.status = 200
    deliveries.send_test(destination, "admin")
    until(beats)

    with monkeypatch.context() as patch:
        patch.setattr(downtime, "_stamp", lambda account_ids: False)
        until(lambda: not beats())
        assert "refuses writes" in ours.problem
    until(beats)

    monitor.status = 404
    until(lambda: beats() and "HTTP status 404" in ours.problem)
    assert TOKEN not in caplog.text


def test_a_heartbeat_address_that_is_no_url_stops_the_start_unquoted(commands):
    code, said = commands.run("serve", DESKWATCH_HEARTBEAT_URL=f"127.0.0.1/{TOKEN}")
    assert code == 1 and "DESKWATCH_HEARTBEAT_URL must be" in said and TOKEN not in said
