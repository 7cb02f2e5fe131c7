"""Alert rules, destinations, and a real HTTP receiver for them on loopback."""

import json
import threading
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from accounts.alerts import courier, deliveries, downtime, evaluation, outbox, watcher
from accounts.alerts.models import Destination, Rule
from accounts.alerts.rules import start_rule
from accounts.vault import seal
from accounts.worker import polling
from tests.waiting import until

TOKEN = "t0ken-9f8e7d6c"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server
        receiver.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        receiver.may_answer.wait(60)
        self._answer()

    def do_GET(self):
        self.server.messages.append(self.path)
        self._answer()

    def _answer(self):
        receiver = self.server
        head = f"HTTP/1.0 {receiver.status} X\r\n{receiver.header}"
        self.wfile.write(f"{head}\r\n\r\n{receiver.body}".encode())


class Receiver(ThreadingHTTPServer):
    """Holds its port from the start, and refuses connections until it is opened."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler, bind_and_activate=False)
        self.server_bind()
        self.url = f"json://127.0.0.1:{self.server_port}/hook/{TOKEN}"
        self.messages, self.status, self.header, self.body = [], 200, "Connection: close", ""
        self.may_answer = threading.Event()
        self.may_answer.set()
        self._is_open = False

    def open(self):
        self.server_activate()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        self._is_open = True
        return self

    def close(self):
        self.may_answer.set()
        if self._is_open:
            self.shutdown()
        self.server_close()


@pytest.fixture
def make_receiver(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    made = []
    yield lambda: made.append(Receiver()) or made[-1]
    for receiver in made:
        receiver.close()
    courier.finish_sending()


@pytest.fixture
def brisk_alerts(monkeypatch):
    """Shortens waits that only pace the work. Ask for it before the workers start."""
    monkeypatch.setattr(watcher, "SURVEY_SECONDS", 0.05)
    monkeypatch.setattr(courier, "POLL_SECONDS", 0.05)
    monkeypatch.setattr(evaluation, "TICK_SECONDS", 0.05)
    monkeypatch.setattr(evaluation, "GATHER_SECONDS", 0.05)
    monkeypatch.setattr(deliveries, "FIRST_RETRY_SECONDS", 0.05)
    monkeypatch.setattr(downtime, "STAMP_SECONDS", 0.2)
    monkeypatch.setattr(outbox, "ROUND_SECONDS", 0.05)
    monkeypatch.setattr(polling, "LOOK_SECONDS", 0.1)
    monkeypatch.setattr(polling, "POLL_SECONDS", 0.2)


def add_rule(account, kind, threshold=None, **fields):
    threshold = threshold and Decimal(threshold)
    return start_rule(Rule(account=account, kind=kind, threshold=threshold, **fields))


def add_destination(url, *accounts, name="Desk chat"):
    destination = Destination.objects.create(name=name, service="Webhook", sealed_url=seal(url))
    destination.accounts.set(accounts)
    return destination


def alerts_of(account):
    return list(account.notices.filter(kind="alert").order_by("id"))


def wait_for_alerts(account, count):
    until(lambda: len(alerts_of(account)) >= count)
    alerts = alerts_of(account)
    assert len(alerts) == count, [alert.title for alert in alerts]
    return alerts


def wait_until_armed(rule):
    until(lambda: not Rule.objects.get(pk=rule.pk).tripped)
