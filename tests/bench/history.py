"""History pages and the export, over a million stored orders."""

import time
from statistics import median

from tests.bench.measuring import check, rss_mb
from tests.bench.rig import rig

ORDERS = 1_000_000
DEEP = {"before": "20231219T153320.000000_100000"}  # 900,000 rows from the newest.
MOST_GROWTH_MB = 10
# Each filter, and whether any order matches it.
FILTERS = (
    ({"account": 1, "instrument": "BTC/USDT"}, True),
    ({"status": "cancelled"}, True),
    ({"account": [1, 2, 3], "side": "sell", "status": "filled"}, True),
    ({"instrument": "ETH/USDT", "since": "2023-11-01", "until": "2024-10-01"}, True),
    ({"instrument": "LTC/USDT"}, True),
    ({"status": "rejected"}, True),
    ({"instrument": "BTC/USDT", "side": "sell"}, False),
    ({"instrument": "ETH/USDT", "status": "cancelled"}, False),
)


def _page_ms(visitor, query, has_rows):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        page = visitor.get("/history/", params=query)
        times.append(1000 * (time.perf_counter() - start))
    rows = page.text.count("data-order-id")
    check(page.status_code == 200 and rows == 50 * has_rows, f"{query} gave {rows} rows")
    return median(times)


def _export(running, visitor, seconds):
    """Reads for a bounded time, which may not reach the last row."""
    rows, sizes, start = 0, [], time.monotonic()
    with visitor.stream("GET", "/history/export/") as export:
        for chunk in export.iter_bytes(256 * 1024):
            rows += chunk.count(b"\n")
            sizes.append(rss_mb(running.server))
            if time.monotonic() - start > seconds:
                break
    check(rows > 50_000, f"only {rows} rows were exported")
    return {
        "rows": rows,
        "rows_a_second": rows / (time.monotonic() - start),
        "rss_mb": max(sizes),
        "rss_growth_mb": max(sizes) - sizes[len(sizes) // 10],
    }


def history(seconds=10):
    with rig() as running:
        names = [f"account{number}" for number in range(10)]
        running.accounts |= {n: running.control.create_account(n)["credentials"] for n in names}
        running.populate(names, people=1)
        check(running.call("add_orders", count=ORDERS) == ORDERS, "the orders were not stored")
        running.serve()
        running.desks(1)
        visitor = running.visitor()
        first = [_page_ms(visitor, query, has_rows) for query, has_rows in FILTERS]
        deep = [_page_ms(visitor, query | DEEP, has_rows) for query, has_rows in FILTERS]
        running.check_log()
        export = _export(running, visitor, seconds)
    return {
        "history_page_ms": max(*first, *deep),
        "first_page_ms": {"median": median(first), "slowest": max(first)},
        "deep_page_ms": {"median": median(deep), "slowest": max(deep)},
        "export": export,
        "not_flat": ["history_page_ms"] if export["rss_growth_mb"] > MOST_GROWTH_MB else [],
    }
