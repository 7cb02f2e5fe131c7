"""From a venue's socket to published state, beside another reader of the same stream."""

import json
import time
from decimal import Decimal

from tests.bench.measuring import check
from tests.bench.rig import rig
from tests.market.venues.longport.official_sdk import OfficialSdk
from tests.waiting import until

XT_RATE = 1500  # Steps of the market are a third of this, and each moves many levels.
LONGPORT_RATE = 2000


def _reports(reader):
    lines = reader.output.splitlines(keepends=True)
    return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]


def _settled(reader):
    """Its first report that was made wholly after now."""
    count = len(_reports(reader))
    return until(lambda: _reports(reader)[count + 1 :], 60)[0]


def _start_ours(running, symbol, *kinds):
    reader = running.start("tests.bench.feed_reader", symbol, *kinds)
    until(lambda: _settled(reader)["is_live"], 60)
    return reader


def _run_market(running, rate, symbol, seconds):
    running.control.set_rate(rate, [symbol])
    time.sleep(seconds)
    running.control.set_rate(0)


def _check_ours(running, symbol, before, after, seconds):
    best = running.control.book(symbol)["asks"][:10]
    is_same = [[Decimal(figure) for figure in level] for level in after["asks"]] == best
    check(is_same and after["is_live"], "the published book is not the venue's")
    check(not after["mishaps"], "the stream reconnected or skipped messages")
    check(after["published"] - before["published"] > 8 * seconds, "too little was published")


def xt(seconds=10, symbol="btc_usdt"):
    with rig("xt") as running:
        running.populate([], people=1)
        ours = _start_ours(running, symbol, "book")
        bare = running.start("tests.bench.bare_reader", running.sandbox.ws_url, symbol)
        bare_before, before = _settled(bare), _settled(ours)
        _run_market(running, XT_RATE, symbol, seconds)
        bare_after, after = _settled(bare), _settled(ours)
        _check_ours(running, symbol, before, after, seconds)
    deltas = bare_after["deltas"] - bare_before["deltas"]
    check(deltas > 2000 * seconds, f"only {deltas} deltas were sent")
    ours_us = 1e6 * (after["cpu"] - before["cpu"]) / deltas
    bare_us = 1e6 * (bare_after["cpu"] - bare_before["cpu"]) / deltas
    return {
        "ingest_vs_floor": ours_us / bare_us,
        "ours_us_per_delta": ours_us,
        "bare_us_per_delta": bare_us,
        "deltas_a_second": deltas / seconds,
    }


def longport(seconds=6, symbol="700.HK"):
    with rig("longport") as running:
        running.populate(["main"], people=1)
        ours = _start_ours(running, symbol, "book", "trades", "ticker")
        (folder := running.folder / "sdk").mkdir()
        with OfficialSdk(running.sandbox, running.accounts["main"], folder) as sdk:
            sdk.call("subscribe", symbols=[symbol])
            before, sdk_before = _settled(ours), sdk.call("counts")
            _run_market(running, LONGPORT_RATE, symbol, seconds)
            after, sdk_after = _settled(ours), sdk.call("counts")
        _check_ours(running, symbol, before, after, seconds)
    pushes = sum(sdk_after[kind] - sdk_before[kind] for kind in ("depth", "trades", "quote"))
    check(pushes > 0.9 * LONGPORT_RATE * seconds, f"the SDK got only {pushes} pushes")
    return {
        "ours_us_per_push": 1e6 * (after["cpu"] - before["cpu"]) / pushes,
        "sdk_us_per_push": 1e6 * (sdk_after["cpu_seconds"] - sdk_before["cpu_seconds"]) / pushes,
        "pushes_a_second": pushes / seconds,
    }
