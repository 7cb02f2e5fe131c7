"""A sandbox and a server, each a process of its own, on a throwaway data folder."""

import html
import json
import os
import re
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.bench.measuring import check
from tests.needs import ROOT
from tests.processes import Commands, Process, Visitor
from tests.sandbox import Sandbox
from tests.waiting import until

BTC = "BTC/USDT"
HELD = (BTC, "ETH/USDT", "SOL/USDT")
PAST_ORDERS = 50  # As many as the history panel shows.


class Rig:
    def __init__(self, face, cleanup):
        self.cleanup = cleanup
        self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="bench-")))
        self._commands = Commands(self.folder / "data")
        options = ("--faces", face, "--still", "--json")
        described = self.start("market.sandbox", *options).wait_for(r"\{.*\}\n")[0]
        self.sandbox = Sandbox(json.loads(described))
        self.control = self.sandbox.control
        self.accounts = dict(self.sandbox.accounts)
        self.cookies = []

    def start(self, module, *arguments):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        process = Process(command, os.environ | self._commands.environment, ROOT)
        self.cleanup.callback(process.kill)
        return process

    def call(self, function, module="population", **arguments):
        """Run a function of a module here on the data folder."""
        code = f"import json; from tests.bench import {module}; "
        code += f"print(json.dumps({module}.{function}(**{arguments!r})))"
        process = self.start("manage", "shell", "--no-imports", "-c", code)
        check(process.finish(300) == 0, f"{function} failed: {process.output}")
        return json.loads(process.output.splitlines()[-1])

    def open_account(self, name, held=HELD):
        """With positions, five resting orders and a full history panel."""
        self.accounts[name] = self.control.create_account(name)["credentials"]
        for symbol in held:
            self.control.place(name, symbol, "buy", 2, leverage=5)
        for number in range(PAST_ORDERS + 5):
            order = self.control.place(name, BTC, "buy", 1, 45_000 + number, leverage=5)
            if number < PAST_ORDERS:
                self.control.cancel(order["id"])
        return name

    def populate(self, accounts, people):
        """Accounts are numbered from 1. The first person owns them, and all may see them."""
        names = ("kind", "rest_url", "ws_url", "trade_ws_url")
        venue = {name: getattr(self.sandbox, name) for name in names}
        keys = {name: self.accounts[name] for name in accounts}
        self.cookies = self.call("populate", venue=venue, accounts=keys, people=people)

    def serve(self, module="manage"):
        self.server = self.start(module, "serve", "--port", 0)
        self.url = self.server.url

    def visitor(self, person=0):
        visitor = Visitor(self.url)
        self.cleanup.callback(visitor.close)
        name, _, value = self.cookies[person].partition("=")
        visitor.cookies.set(name, value)
        return visitor

    def panels_of(self, *paths, having="book"):
        """What each page would ask its socket for, once it has the panel named."""
        visitor = self.visitor()

        def refs(path):
            page = visitor.get(path).text
            is_ready = f'data-panel="{having}"' in page and 'data-state="connecting"' not in page
            found = map(html.unescape, re.findall(r'data-ref="([^"]*)"', page))
            return is_ready and list(dict.fromkeys(found))

        return [until(lambda path=path: refs(path), 60) for path in paths]

    def desks(self, count):
        return self.panels_of(*(f"/desk/{number}/" for number in range(1, count + 1)))

    def check_log(self):
        check("Traceback" not in self.server.output, f"the server failed: {self.server.output}")


@contextmanager
def rig(face="ccfox"):
    with ExitStack() as cleanup:
        yield Rig(face, cleanup)


@contextmanager
def shared_desk(people):
    """One account that everybody watches."""
    with rig() as running:
        running.populate([running.open_account("shared")], people)
        yield running
