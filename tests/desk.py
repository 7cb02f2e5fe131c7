"""A running Deskwatch inside the test process: the real server, workers and database."""

import threading
from contextlib import ExitStack

import pytest
from django.db.models import Max

from accounts.keys import set_keys
from accounts.models import Account, Role, Share, User
from accounts.topics import ASSETS, EXPOSURE, HISTORY, ORDERS, POSITIONS
from accounts.vault import ensure_key
from accounts.worker.supervisor import run_workers
from dashboard.live.relay import relay
from dashboard.server import Server, address_of, listen
from market.hub import hub
from market.loop import finish_queries, on_loop
from market.models import Listing, Venue
from market.tasks import spawn, stop
from tests.people import PASSWORD, Person
from tests.waiting import until

BTC, BTC_INVERSE, ETH = "1000000", "1000001", "1000002"


@pytest.fixture(scope="session")
def server_url():
    """Twisted's reactor runs once in a process, so every test shares this server."""
    listener, ready = listen("127.0.0.1", 0), threading.Event()
    url, server = address_of(listener), Server(listener, None)
    thread = threading.Thread(target=server.run, args=[ready.set], name="server", daemon=True)
    thread.start()
    assert ready.wait(30)
    yield url
    server.loop.call_soon_threadsafe(server.stop)
    thread.join(30)


class Workers:
    def __init__(self):
        self._task = None

    def start(self):
        async def start():
            return spawn(run_workers())

        self._task = self._task or on_loop(start())

    def stop(self):
        if self._task:
            on_loop(stop(self._task))
        self._task = None

    def restart(self):
        self.stop()
        self.start()


class Desk:
    """`owner`, `trader`, `viewer`, `stranger` and `admin` are `Person`s, logged in on first use."""

    def __init__(self, url, cleanup):
        self.url = url
        self.workers = Workers()
        self.cleanup = cleanup
        ensure_key()
        for name in ("owner", "trader", "viewer", "stranger", "admin"):
            user = User.objects.create_user(name, PASSWORD, is_admin=name == "admin")
            setattr(self, name, Person(self, user))

    def add_venue(self, sandbox):
        urls = {name: getattr(sandbox, name) for name in ("rest_url", "ws_url", "trade_ws_url")}
        defaults = {"kind": sandbox.kind, "is_sandbox": True, **urls}
        return Venue.objects.get_or_create(name=f"Sandbox {sandbox.name}", defaults=defaults)[0]

    def add_account(self, sandbox, name="empty", **fields):
        """The owner's, shared with the trader and the viewer. Call `go_live` to use it."""
        account = Account(owner=self.owner.user, venue=self.add_venue(sandbox), name=name, **fields)
        if Account.objects.filter(name=name).exists():
            account.name = f"{sandbox.name} {name}"
        set_keys(account, sandbox.accounts[name])
        account.save()
        Share.objects.create(account=account, user=self.trader.user, role=Role.TRADER)
        Share.objects.create(account=account, user=self.viewer.user, role=Role.VIEWER)
        return account

    def go_live(self, *accounts):
        self.workers.start()
        for account in accounts:
            for kind in (POSITIONS, ASSETS, ORDERS, HISTORY, EXPOSURE):
                self.live(kind.of(account.source))
            until(Listing.objects.filter(source=account.market_source).exists)

    def settle(self, account):
        """Wait until the worker has seen every submit, and the positions show every fill."""
        until(lambda: not account.intents.filter(outcome="accepted", seen_at=None).exists())
        seen = account.intents.aggregate(at=Max("seen_at"))["at"]

        def is_settled(exposure):
            orders = [row.order for row in self.live(ORDERS.of(account.source)).rows]
            counted = [o for o in orders if not o.closing or o.type in ("limit", "market")]
            only_rest = [each.is_resting for each in exposure.working] == [True] * len(counted)
            return only_rest and (not seen or exposure.as_of >= seen)

        self.live(EXPOSURE.of(account.source), is_settled)

    def read(self, topic):
        """The topic's `Snapshot` as a page would get it now."""
        return on_loop(hub.read(topic, seconds=0.2))

    def live(self, topic, condition=lambda data: True):
        """Wait until the topic is live and its data meets the condition, and give the data."""
        seen = []

        def is_met():
            seen[:] = [self.read(topic)]
            return seen[0].status.is_live and seen[0].data is not None and condition(seen[0].data)

        try:
            until(is_met)
        except AssertionError as error:
            raise AssertionError(f"{error}: {seen[0].status} {seen[0].data}") from None
        return seen[0].data


def _wait_for_quiet():
    """On PostgreSQL, emptying the tables can deadlock with a query that is still running."""
    until(lambda: not relay.viewers)
    on_loop(finish_queries(20))


@pytest.fixture
def desk(transactional_db, server_url, make_sandbox):
    """People but no accounts. Its workers are stopped until `go_live` or `workers.start`."""
    with ExitStack() as cleanup:
        running = Desk(server_url, cleanup)
        cleanup.callback(_wait_for_quiet)
        cleanup.callback(running.workers.stop)
        yield running


@pytest.fixture
def account(desk, sandbox):
    """A live account on the sandbox's funded, empty one."""
    account = desk.add_account(sandbox)
    desk.go_live(account)
    return account
