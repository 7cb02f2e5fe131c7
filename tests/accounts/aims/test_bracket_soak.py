"""Brackets on a real server under partial fills, gaps, lost replies, dropped sockets and kill -9.

DESKWATCH_TEST_BRACKETS sets the number of brackets, DESKWATCH_TEST_FACES the faces (with commas
between) and DESKWATCH_TEST_SEED the seed. With -s, it prints how long fills waited for their stop.
"""

import os
import random
import sqlite3
import statistics
import time
from collections import Counter
from contextlib import closing, suppress
from decimal import Decimal
from itertools import accumulate, cycle

import pytest

from tests.people import PASSWORD, outcomes_of
from tests.processes import Visitor
from tests.scene import MARKETS, clear_the_book
from tests.waiting import until

BRACKETS = int(os.environ.get("DESKWATCH_TEST_BRACKETS", 2))
FACES = os.environ.get("DESKWATCH_TEST_FACES", "binance,ccfox").split(",")
SEED = int(os.environ.get("DESKWATCH_TEST_SEED", 20261220))
TROUBLES = ["none", "lose_reply", "drop", "kill"]
# Each of these can hold a bracket up for as long as an outcome stays unknown.
SLOW_TROUBLES = ["none", "lose_request", "kill_while_sending"]
ENDINGS = ["stop", "gap", "target"]
PATIENCE_SECONDS = 75


class Soak:
    def __init__(self, commands, sandbox):
        self.commands, self.truth, self.face = commands, sandbox.control, sandbox.name
        self.listed, self.symbol, ten, self.start = MARKETS[sandbox.name]
        self.unit, self.chance = Decimal(ten) / 10, random.Random(SEED)
        troubles = TROUBLES + (SLOW_TROUBLES if BRACKETS > 2 else [])
        self.troubles = cycle(self.chance.sample(troubles, len(troubles)))
        self.waits, self.story, self.counts = [], [], Counter()
        clear_the_book(sandbox)
        commands.environment |= {"DATABASE_URL": "", "REDIS_URL": ""}
        commands.environment["DESKWATCH_UNKNOWN_ORDER_SECONDS"] = "3"
        self.account_id = commands.set_up_account(sandbox, PASSWORD)
        self.serve()

    def serve(self):
        self.server = self.commands.start("serve", "--port", 0)

    def stored(self, query):
        [path] = self.commands.data_dir.glob("*.sqlite3")
        with closing(sqlite3.connect(path, timeout=20)) as database:
            return database.execute(query).fetchall()

    def alerts(self):
        rows = self.stored("SELECT title FROM accounts_noticerecord WHERE notice_id LIKE 'aim-%'")
        return Counter(title for (title,) in rows)

    def stops(self):
        """The venue's and those that Deskwatch holds."""
        rows = [(s["kind"], s["quantity"], s["trigger"]) for s in self.truth.waiting_stops("empty")]
        rows += self.stored(
            'SELECT type, quantity, "trigger" FROM accounts_orderrecord '
            "WHERE order_id LIKE 'held-%' AND status = 'open'"
        )
        return sorted((kind, Decimal(size), Decimal(trigger)) for kind, size, trigger in rows)

    def held(self):
        return sum(position["quantity"] for position in self.truth.positions("empty"))

    def price(self, percent):
        """So many per cent in the position's favour."""
        return self.start * (1 + self.sign * Decimal(str(percent)) / 100)

    def wait(self, condition, failure):
        try:
            until(condition, PATIENCE_SECONDS, pause=0.05)
        except AssertionError:
            steps = self.stored("SELECT description, outcome, detail FROM accounts_intent")[-12:]
            state = self.story, self.held(), self.stops(), self.alerts() - self.alerts_before, steps
            raise AssertionError(f"{failure}: {state}") from None

    def under_trouble(self, event):
        trouble = next(self.troubles)
        self.story.append(trouble)
        self.counts[trouble] += 1
        self.truth.clear_faults()
        if trouble in ("lose_reply", "lose_request"):
            how = self.chance.choice(["cut", "502"])
            for method in ("POST", "PUT", "DELETE"):
                self.truth.fault(trouble, method=method, how=how)
        elif trouble == "drop":
            self.truth.drop_sockets()
        elif trouble == "kill":
            self.server.kill()
        elif trouble == "kill_while_sending":
            self.truth.fault("lose_reply", method="POST", how="timeout")
        posts = len(self.truth.requests("POST"))
        event()
        if trouble == "kill_while_sending":
            with suppress(AssertionError):  # Not every event makes Deskwatch send something.
                until(lambda: len(self.truth.requests("POST")) > posts, 3)
            self.server.kill()
            self.truth.clear_faults()
        if trouble.startswith("kill"):
            self.serve()
        return trouble

    def enter(self):
        self.truth.clear_faults()
        self.truth.set_price(self.listed, self.start)
        side = "buy" if self.sign > 0 else "sell"
        prices = {"price": self.price(-1), "stop_loss": self.stop, "take_profit": self.target}
        with Visitor(self.server.url) as trader:
            trader.log_in("owner", PASSWORD)

            def is_accepted():
                order = {"side": side, "quantity": 10 * self.unit, **prices}
                ticket = trader.review(self.account_id, self.symbol, **order)
                return outcomes_of(trader.confirm(self.account_id, ticket)) == ["accepted"]

            until(is_accepted, PATIENCE_SECONDS, pause=1)
        [entry] = self.truth.open_orders("empty")
        return entry["id"]

    def is_alerted(self):
        return bool(self.alerts() - self.alerts_before)

    def fill(self, entry_id, units):
        trouble = self.under_trouble(
            lambda: self.truth.fill(entry_id, units * self.unit, symbol=self.listed)
        )
        began, size = time.monotonic(), abs(self.held())
        wanted = [("stop", size, self.stop), ("take_profit", size, self.target)]
        self.wait(lambda: wanted[0] in self.stops() or self.is_alerted(), "No stop and no alert")
        if trouble == "none" and not self.is_alerted():
            self.waits.append(time.monotonic() - began)
        # An alert excuses a stop that is late, but not one that never comes, nor a second one.
        self.wait(lambda: self.stops() == wanted, "Not exactly one stop and one target")

    def end(self, ending, entry_id):
        self.story.append(ending)
        if ending == "stop" and self.face != "longport":  # By the mark, so that the entry rests on.
            self.under_trouble(lambda: self.truth.set_mark(self.listed, self.price(-4)))
        else:
            percent = 4 if ending == "target" else -4
            self.under_trouble(lambda: self.truth.gap(self.listed, self.price(percent)))
        self.wait(lambda: not self.held() or self.is_alerted(), "Still open, with no alert")
        self.wait(lambda: not self.held(), "Never closed")
        if ending == "target":
            self.truth.cancel(entry_id, symbol=self.listed)
        self.wait(lambda: not self.truth.open_orders("empty"), "An order still rests")
        self.wait(lambda: not self.stops(), "A stop is orphaned")
        self.wait(
            lambda: not self.stored("SELECT id FROM accounts_aim WHERE state = 'active'"),
            "An aim goes on",
        )

    def run_bracket(self, ending):
        chance, earlier = self.chance, len(self.truth.fills("empty"))
        self.sign = 1 if self.face == "longport" else chance.choice([1, -1])
        self.stop, self.target = self.price(-chance.choice([2, 3])), self.price(3)
        self.alerts_before, self.story = self.alerts(), []
        entry_id = self.enter()
        for _ in range(chance.randint(1, 3) if BRACKETS > 2 else 1):
            self.fill(entry_id, chance.randint(1, 3))
        self.end(ending, entry_id)
        fills = sorted(self.truth.fills("empty"), key=lambda fill: fill["time"])[earlier:]
        sizes = (f["quantity"] * (1 if f["side"] == "buy" else -1) * self.sign for f in fills)
        assert min(accumulate(sizes)) == 0, f"Reversed: {self.story}"
        assert (self.held(), self.stops()) == (0, [])
        return f"{self.face} {self.story} {dict(self.alerts() - self.alerts_before)}"


@pytest.mark.slow
@pytest.mark.timeout(300 * BRACKETS)
@pytest.mark.parametrize("face", FACES)
def test_no_position_is_reversed_and_no_stop_doubled_orphaned_or_silently_missing(
    commands, make_sandbox, face
):
    soak = Soak(commands, make_sandbox(face))
    for number in range(BRACKETS):
        print(soak.run_bracket(ENDINGS[(SEED + number) % len(ENDINGS)]), flush=True)
    named = Counter(stop["client_id"] for stop in soak.truth.stops("empty") if stop["client_id"])
    assert max(named.values(), default=1) == 1 and soak.counts.keys() >= set(TROUBLES)
    assert not any("Traceback" in process.output for process in commands.started)
    if waits := soak.waits:
        figures = f"median {statistics.median(waits):.2f} s, longest {max(waits):.2f} s"
        print(f"{face}: {len(waits)} untroubled fills waited for their stop: {figures}")
