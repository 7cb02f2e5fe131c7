"""A year's PnL page, over a million ledger entries."""

import time
from decimal import Decimal
from statistics import median

from tests.bench.measuring import check
from tests.bench.rig import rig

ENTRIES = 1_000_000
GROUPINGS = ("instrument", "account", "trader", "day")


def _page_ms(visitor, grouping, net):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        page = visitor.get("/pnl/", params={"period": "365d", "by": grouping})
        times.append(1000 * (time.perf_counter() - start))
        check(page.status_code == 200 and net in page.text, f"by {grouping}, it did not show {net}")
    return median(times)


def pnl():
    with rig() as running:
        names = [f"account{number}" for number in range(10)]
        running.accounts |= {n: running.control.create_account(n)["credentials"] for n in names}
        running.populate(names, people=1)
        stored, net = running.call("add_ledgers", "ledgers", count=ENTRIES)
        check(stored == ENTRIES, "the entries were not stored")
        running.serve()
        running.desks(1)
        visitor = running.visitor()
        times = {by: _page_ms(visitor, by, f"{Decimal(net):+,.2f}") for by in GROUPINGS}
        running.check_log()
    return {"pnl_page_ms": max(times.values()), "by": times}
