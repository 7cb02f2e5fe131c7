import logging
import re

from django.db import OperationalError

from market import outages
from market.outages import CalmFilter
from tests.people import text_of
from tests.waiting import until


def test_the_status_page_shows_each_person_only_their_connections(desk, account, sandbox):
    account.name = "Treasury"
    account.save()
    sandbox.control.drop_sockets("empty")
    reconnected = re.compile(r"Live 1 of 1 \d+ s ago [1-9] 0 ")
    until(lambda: reconnected.search(text_of(desk.viewer.get("/status/"))))
    viewer, stranger, admin = (
        text_of(person.get("/status/")) for person in (desk.viewer, desk.stranger, desk.admin)
    )
    assert "Treasury" in viewer and "Treasury" not in stranger + admin
    assert "Sandbox ccfox" in stranger
    assert "Processes" in admin and "Processes" not in viewer
    desk.workers.stop()
    stopped = text_of(desk.viewer.get("/status/"))
    assert "No worker is running" in stopped and "Live" not in stopped


def test_healthz_answers_whatever_the_host_and_only_while_a_worker_runs(desk, client, settings):
    settings.SECURE_SSL_REDIRECT = True
    assert client.get("/healthz", headers={"Host": "unlisted.invalid"}).status_code == 503
    desk.workers.start()
    assert client.get("/healthz", headers={"Host": "unlisted.invalid"}).text == "ok\n"


def test_an_unknown_host_name_is_told_which_setting_would_admit_it(client, caplog):
    reply = client.get("/login/", headers={"Host": "unlisted.invalid"})
    assert reply.status_code == 400 and "DESKWATCH_ALLOWED_HOSTS" in reply.text
    assert not any(record.exc_info for record in caplog.records)


def test_metrics_need_the_token_and_name_no_account(desk, account, client, settings):
    def get(token):
        return client.get("/metrics", headers={"Authorization": f"Bearer {token}"})

    assert get("").status_code == 404
    settings.METRICS_TOKEN = "the token"
    assert get("another").status_code == desk.admin.get("/metrics").status_code == 401
    figures = get("the token").text
    assert f'deskwatch_connection_reconnects_total{{source="{account.source}"}} 0.0' in figures
    assert account.name not in figures


def test_an_outage_after_the_venue_was_called_does_not_claim_that_nothing_was_sent(
    desk, account, sandbox, monkeypatch
):
    def fail(*args, **kwargs):
        raise OperationalError("gone")

    review = desk.trader.review(account)
    desk.trader.client.raise_request_exception = False
    monkeypatch.setattr("dashboard.trading.confirmation.results_reply", fail)
    reply = desk.trader.confirm(account, review)
    assert reply.status_code == 503 and "Check the orders" in text_of(reply)
    assert len(sandbox.control.orders("empty")) == 1


def test_an_outage_is_logged_without_a_traceback_and_its_repeats_are_counted(caplog, monkeypatch):
    caplog.handler.addFilter(calm := CalmFilter())
    logger = logging.getLogger("dashboard.test")
    try:
        for _ in range(50):
            logger.error("A step failed", exc_info=OperationalError("refused\nmore"))
        monkeypatch.setattr(outages, "QUIET_SECONDS", -1)
        logger.error("A step failed", exc_info=OperationalError("refused\nmore"))
        logger.error("A bug", exc_info=KeyError())
    finally:
        caplog.handler.removeFilter(calm)
    line = "A step failed. The database cannot be used: refused"
    assert caplog.messages == [line, line, f"{line} (48 more were left out)", "A bug"]
    assert [bool(record.exc_info) for record in caplog.records] == [False, False, False, True]
