"""Real web and worker processes on one Redis and one PostgreSQL database."""

from collections import Counter

import httpx
from prometheus_client.parser import text_string_to_metric_families

from dashboard.panels.ref import PanelRef
from tests.people import PASSWORD, Tab
from tests.processes import Visitor
from tests.waiting import until

TOKEN = "the-metrics-token"
LIVE, STALE = 'data-state="live"', 'data-state="stale"'
ORDERS = PanelRef("orders", account=1)
BOOK = PanelRef("book", venue=1, symbol="1000000")


class Cluster:
    def __init__(self, commands, redis, database, sandbox, cleanup):
        self.commands, self.redis, self.database = commands, redis, database
        self.sandbox, self.cleanup = sandbox, cleanup
        commands.environment |= {
            "REDIS_URL": redis.url,
            "DATABASE_URL": database.url,
            "DESKWATCH_METRICS_TOKEN": TOKEN,
        }

    def add_accounts(self, *names):
        """Makes `owner`, `trader`, venue 1, and accounts numbered from 1."""
        self.commands.set_up_account(self.sandbox, PASSWORD, *names, traders=["trader"])

    def web(self, **environment):
        return self.commands.start("serve", "--no-workers", "--port", 0, **environment)

    def worker(self, **environment):
        return self.commands.start("worker", **environment)

    def log_in(self, web, username="owner"):
        visitor = Visitor(web.url)
        self.cleanup.callback(visitor.close)
        return visitor.log_in(username, PASSWORD)

    def tab(self, web, visitor, *refs):
        return self.cleanup.enter_context(Tab(web.url, visitor.cookie_header, refs))

    def all_live(self, web, jobs):
        """Wait until that many connections are up, and give each one's process id."""

        def settled():
            states = [s.labels for s in samples(web, "deskwatch_connection_state")]
            is_up = len(states) == jobs and all(s["state"] in ("live", "idle") for s in states)
            return is_up and {s["source"]: int(s["process"].split(":")[-1]) for s in states}

        return until(settled, 60)

    def spread(self, web, jobs):
        return dict(Counter(self.all_live(web, jobs).values()))


def probe(web, path, **headers):
    return httpx.get(web.url + path, headers=headers, trust_env=False, timeout=30)


def samples(web, name):
    text = probe(web, "/metrics", Authorization=f"Bearer {TOKEN}").text
    families = text_string_to_metric_families(text)
    return [sample for family in families for sample in family.samples if sample.name == name]


def stop_cleanly(*processes):
    for process in processes:
        process.popen.terminate()
    for process in processes:
        assert process.finish() == 0, process.output
        assert "Traceback" not in process.output, process.output
