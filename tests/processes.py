"""Deskwatch's commands as real processes, and a person who reaches one over HTTP."""

import errno
import os
import re
import secrets
import socket
import subprocess
import sys
import threading
from contextlib import suppress

import httpx
import pytest

from tests.needs import ROOT
from tests.people import field_of, order_fields
from tests.waiting import until

# Below the range from which systems pick, so that no other socket is handed one meanwhile.
_UNPICKED_PORTS = range(20_000, 32_000)
_reservations = []

_DESK = """
from accounts.keys import set_keys
from accounts.models import Account, Role, Share, User
from dashboard.startup import prepare_storage
from market.models import Venue
prepare_storage()
owner = User.objects.create_user("owner", {password!r}, is_admin=True)
traders = [User.objects.create(username=name, password=owner.password) for name in {traders!r}]
venue = Venue.objects.create(name="Sandbox", kind={kind!r}, is_sandbox=True, **{urls!r})
for name, keys in {accounts!r}:
    account = Account(owner=owner, venue=venue, name=name)
    set_keys(account, keys)
    account.save()
    for trader in traders:
        Share.objects.create(account=account, user=trader, role=Role.TRADER)
print(account.pk)
"""


def free_port():
    """It stays free: the same number is held for UDP, which other test processes then pass over."""
    while True:
        address = ("127.0.0.1", secrets.choice(_UNPICKED_PORTS))
        reservation = socket.socket(type=socket.SOCK_DGRAM)
        try:
            reservation.bind(address)
            socket.create_server(address).close()
        except OSError as error:
            reservation.close()
            if error.errno != errno.EADDRINUSE:
                raise
        else:
            _reservations.append(reservation)
            return address[1]


def is_listening(port):
    with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


class Process:
    def __init__(self, command, environment, cwd):
        self.output = ""
        self.popen = subprocess.Popen(
            command,
            env=environment,
            cwd=cwd,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.popen.stdout as lines:
            for line in lines:
                self.output += line

    def wait_for(self, pattern, seconds=60):
        until(lambda: re.search(pattern, self.output) or not self._reader.is_alive(), seconds)
        found = re.search(pattern, self.output)
        assert found, f"it ended with: {self.output}"
        return found

    @property
    def url(self):
        return self.wait_for(r"Deskwatch (?:is at|demo:) (http://[\d.]+:\d+)")[1]

    def finish(self, seconds=60):
        code = self.popen.wait(seconds)
        self._reader.join(seconds)
        return code

    def kill(self):
        self.popen.kill()
        self.finish()


class Commands:
    """Runs `deskwatch ...` on one data folder. Keywords are environment variables."""

    def __init__(self, data_dir):
        self.data_dir = data_dir
        self.environment = {"DESKWATCH_DATA_DIR": str(data_dir)}
        self.program, self.cwd = [sys.executable, str(ROOT / "manage.py")], ROOT
        self.started = []

    def start(self, *arguments, **environment):
        environment = os.environ | self.environment | environment
        self.started.append(Process([*self.program, *map(str, arguments)], environment, self.cwd))
        return self.started[-1]

    def run(self, *arguments, **environment):
        """Give the exit code and the output."""
        process = self.start(*arguments, **environment)
        return process.finish(), process.output

    def python(self, code):
        """Run Python with Django set up on the data folder, and give what it printed."""
        exit_code, output = self.run("shell", "--no-imports", "-c", code)
        assert exit_code == 0, output
        return output.strip()

    def set_up_account(self, sandbox, password, *names, traders=()):
        """Make `owner`, the traders and the sandbox's named accounts, and give the last's id."""
        urls = {each: getattr(sandbox, each) for each in ("rest_url", "ws_url", "trade_ws_url")}
        accounts = [(name, sandbox.accounts[name]) for name in names or ["empty"]]
        code = _DESK.format(
            password=password, traders=traders, kind=sandbox.kind, urls=urls, accounts=accounts
        )
        return int(self.python(code).splitlines()[-1])


@pytest.fixture
def commands(tmp_path):
    commands = Commands(tmp_path / "data")
    yield commands
    for process in commands.started:
        process.kill()
        print(f"Process {process.popen.pid} said:\n{process.output}")  # Shown on a failure.


class Visitor(httpx.Client):
    def __init__(self, url):
        super().__init__(base_url=url, trust_env=False, timeout=30)

    def send_form(self, path, **fields):
        headers = {"X-CSRFToken": self.cookies["csrftoken"], "HX-Request": "true"}
        return self.post(path, data=fields, headers=headers)

    def log_in(self, username, password):
        token = field_of(self.get("/login/"), "csrfmiddlewaretoken")
        fields = {"username": username, "password": password, "csrfmiddlewaretoken": token}
        assert self.post("/login/", data=fields).status_code == 302
        return self

    @property
    def cookie_header(self):
        return "; ".join(f"{name}={value}" for name, value in self.cookies.items())

    def review(self, account_id, symbol="1000000", **fields):
        """Give the ticket to confirm, once the data is live enough to need no override."""
        path = f"/accounts/{account_id}/orders/review/?symbol={symbol}"

        def ticket():
            reply = self.send_form(path, **order_fields(**fields))
            return "override_stale" not in reply.text and field_of(reply, "ticket")

        return until(ticket, 60, pause=0.2)

    def confirm(self, account_id, ticket, **fields):
        return self.send_form(f"/accounts/{account_id}/orders/confirm/", ticket=ticket, **fields)
