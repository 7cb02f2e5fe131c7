"""Deskwatch's commands as real processes, and a person who reaches one over HTTP."""

import os
import re
import socket
import subprocess
import sys
import threading

import httpx
import pytest

from tests.needs import ROOT
from tests.people import field_of, order_fields
from tests.waiting import until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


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

    def set_up_account(self, sandbox, password, name="empty"):
        """Make the folder with `owner` and one account on the sandbox, and give its id."""
        urls = {each: getattr(sandbox, each) for each in ("rest_url", "ws_url", "trade_ws_url")}
        return int(
            self.python(f"""
from accounts.keys import set_keys
from accounts.models import Account, User
from dashboard.startup import prepare_storage
from market.models import Venue
prepare_storage()
owner = User.objects.create_user("owner", {password!r}, is_admin=True)
venue = Venue.objects.create(name="Sandbox", kind={sandbox.kind!r}, is_sandbox=True, **{urls!r})
account = Account(owner=owner, venue=venue, name={name!r})
set_keys(account, {sandbox.accounts[name]!r})
account.save()
print(account.pk)
""")
        )


@pytest.fixture
def commands(tmp_path):
    commands = Commands(tmp_path / "data")
    yield commands
    for process in commands.started:
        process.kill()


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
        """Give the ticket to confirm, or None."""
        path = f"/accounts/{account_id}/orders/review/?symbol={symbol}"
        return field_of(self.send_form(path, **order_fields(**fields)), "ticket")

    def confirm(self, account_id, ticket, **fields):
        return self.send_form(f"/accounts/{account_id}/orders/confirm/", ticket=ticket, **fields)
