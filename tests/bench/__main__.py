"""`make bench`. docs/performance.md gives the method."""

import argparse
import inspect
import json
import operator
import os
import platform
import resource
import sys
import time

from tests.bench import browser, budget, fanout, history, ingest, market, pnl, trading
from tests.bench.measuring import Invalid, busy_seconds, own_seconds
from tests.needs import ROOT

RESULTS = ROOT / ".bench" / "results.json"
BENCHMARKS = {
    "textbook": fanout.textbook,
    "floor": fanout.floor,
    "market": market.market,
    "fills": trading.fills,
    "orders": trading.orders,
    "ingest": ingest.xt,
    "history": history.history,
    "pnl": pnl.pnl,
    "capacity": market.capacity,
    "accounts": trading.accounts,
    "longport": ingest.longport,
    "browser": browser.browser,
    "binance": budget.binance,
    "bybit": budget.bybit,
    "okx": budget.okx,
}
FACES = ("binance", "bybit", "okx")
USUAL = [name for name in BENCHMARKS if name not in ("browser", *FACES)]
TARGETS = {
    "fanout_vs_textbook": (">=", 10),
    "fanout_vs_floor": ("<=", 6),
    "market_p99_ms": ("<=", market.TARGET_MS),
    "server_rss_mb": ("<=", 300),
    "fill_p99_ms": ("<=", 50),
    "order_overhead_p50_ms": ("<=", 20),
    "ingest_vs_floor": ("<=", 2),
    "history_page_ms": ("<=", 100),
    "pnl_page_ms": ("<=", 300),
    **{f"{face}_cold_percent": ("<", 100) for face in FACES},
    **{f"{face}_idle_percent": ("<", 50) for face in FACES},
}
_MEETS = {">=": operator.ge, "<=": operator.le, "<": operator.lt}


def _parse_arguments():
    parser = argparse.ArgumentParser(prog="make bench ARGS=")
    names = f"from {', '.join(BENCHMARKS)}; default: all but the last four, which are slow"
    parser.add_argument("names", nargs="*", default=USUAL, help=names)
    parser.add_argument("--seconds", type=int, help="how long to measure, where that is a time")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    if arguments.seconds is not None and arguments.seconds < 3:
        parser.error("--seconds must be 3 or more")
    return arguments


def _run(benchmark, seconds):
    takes_seconds = seconds and "seconds" in inspect.signature(benchmark).parameters
    start, others_before = time.monotonic(), busy_seconds() - own_seconds()
    try:
        figures = benchmark(seconds=seconds) if takes_seconds else benchmark()
    except (Invalid, AssertionError) as problem:
        figures = {"failed": str(problem)}
    took, others = time.monotonic() - start, busy_seconds() - own_seconds() - others_before
    figures |= {"took_seconds": took, "cores_used_by_others": max(0, others / took)}
    return json.loads(json.dumps(figures), parse_float=lambda text: round(float(text), 2))


def _print_figures(figures):
    for name, value in figures.items():
        if isinstance(value, dict):
            value = ", ".join(f"{part} {figure}" for part, figure in value.items())
        if value != []:
            print(f"  {name}: {value}", flush=True)


def _print_table(results, not_flat):
    print(f"\n{'':24}{'measured':>10}{'target':>10}")
    for key, value in results.items():
        sign, target = TARGETS[key]
        verdict = "pass" if _MEETS[sign](value, target) else "MISS"
        verdict = "MISS: memory grew" if key in not_flat else verdict
        print(f"{key:24}{value:>10}{f'{sign} {target}':>10}  {verdict}")


def _prepare_process():
    """A real desk's settings must not reach the servers, and each viewer is an open file."""
    for name in list(os.environ):
        if name.startswith(("DESKWATCH_", "DATABASE_URL", "REDIS_URL")) and "_TEST_" not in name:
            del os.environ[name]
    now, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 10_000 if most == resource.RLIM_INFINITY else min(most, 10_000)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(now, wanted), most))


def main():
    arguments, details = _parse_arguments(), {}
    _prepare_process()
    machine = {
        "system": platform.platform(),
        "python": platform.python_version(),
        "cores": os.cpu_count(),
        "load_average_before": os.getloadavg()[0],
    }
    for name in arguments.names:
        print(name, flush=True)
        details[name] = _run(BENCHMARKS[name], arguments.seconds)
        _print_figures(details[name])
    results = {key: each[key] for key in TARGETS for each in details.values() if key in each}
    _print_table(results, [key for each in details.values() for key in each.get("not_flat", ())])
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps(results | {"details": details | {"machine": machine}}, indent=2))
    print(f"\nWritten to {RESULTS.relative_to(ROOT)}")
    if failed := [name for name, figures in details.items() if "failed" in figures]:
        sys.exit(f"These did not run as described, and have no figures: {', '.join(failed)}")


if __name__ == "__main__":
    main()
