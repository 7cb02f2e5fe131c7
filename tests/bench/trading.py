"""Fills and orders, while the market moves at the sandbox's usual pace."""

import random
import re
import time
from itertools import cycle, islice

from tests.bench.crowd import Crowd
from tests.bench.measuring import Window, check, observe, percentiles
from tests.bench.rig import BTC, rig, shared_desk
from tests.people import outcomes_of
from tests.waiting import until

_NEWEST_IN_HISTORY = re.compile(rb'data-panel="history".*?data-order-id="(\w+)"', re.DOTALL)


def _newest_in_history(frame):
    found = _NEWEST_IN_HISTORY.search(frame)
    return found and found[1].decode()


def _shown_at(tab, order_id):
    return next((at for at, newest in tab.frames if newest == order_id), None)


def _rest(control, account):
    return control.place(account, BTC, "buy", 1, 48_000, leverage=5)["id"]


def _fill_in_turn(running, tabs, count, fills_a_second):
    """Each account's resting order is filled, and a new one takes its place."""
    control, draw, filled = running.control, random.Random(1), []
    resting = {name: _rest(control, name) for name in tabs}
    time.sleep(3)
    with Window(running.server) as window:
        for name in islice(cycle(tabs), count):
            time.sleep(draw.expovariate(2 * fills_a_second))
            filled.append((tabs[name], control.fill(resting[name])["id"]))
            time.sleep(draw.expovariate(2 * fills_a_second))
            resting[name] = _rest(control, name)
    time.sleep(1)
    stamps = {f["order_id"]: f["time"] / 1e6 for name in tabs for f in control.fills(name)}
    shown = [(stamps[order_id], _shown_at(tab, order_id)) for tab, order_id in filled]
    check(all(at for _, at in shown), "a fill never reached its viewer")
    figures = percentiles(1000 * (at - stamp) for stamp, at in shown)
    return figures | {"server_cpu_percent": window.cpu_percent}


def fills(accounts=50):
    """Each viewer is on another account's desk, so no account panel is shared."""
    with rig() as running:
        names = [running.open_account(f"account{number}") for number in range(accounts)]
        running.populate(names, people=10)
        running.serve()
        with Crowd(running.url, running.cookies) as crowd:
            opened = crowd.add(accounts, running.desks(accounts), _newest_in_history)
            tabs = dict(zip(names, opened, strict=True))
            running.control.set_rate(None)
            busy = _fill_in_turn(running, tabs, count=200, fills_a_second=8)
            calm = _fill_in_turn(running, tabs, count=40, fills_a_second=2)
            crowd.check_open()
        running.check_log()
    return {"fill_p99_ms": busy["p99_ms"], "8 a second": busy, "2 a second": calm}


def _timed(call, *arguments, **keywords):
    start = time.perf_counter()
    return call(*arguments, **keywords), 1000 * (time.perf_counter() - start)


def orders(count=50):
    """The confirming POST is the one that stores the order and sends it."""
    draw, reviews, confirms = random.Random(1), [], []
    with shared_desk(people=10) as running:
        running.serve()
        control, trader = running.control, running.visitor()
        trader.get("/desk/1/")
        with Crowd(running.url, running.cookies) as crowd:
            tabs = crowd.add(50, running.desks(1), _newest_in_history)
            control.set_rate(None)
            for _ in range(count):
                ticket, review_ms = _timed(trader.review, 1, leverage="5")
                time.sleep(draw.uniform(0.05, 0.15))
                reply, confirm_ms = _timed(trader.confirm, 1, ticket)
                check(outcomes_of(reply) == ["accepted"], f"an order failed: {reply.text}")
                reviews.append(review_ms)
                confirms.append(confirm_ms)
                time.sleep(0.05)
                order_id = control.cancel(control.open_orders("shared")[-1]["id"])["id"]
                time.sleep(0.1)
            until(lambda: all(_shown_at(tab, order_id) for tab in tabs))
        running.check_log()
        at_venue = [1000 * float(call["seconds"]) for call in control.requests("POST", "/order")]
    check(len(at_venue) == count, f"the venue got {len(at_venue)} orders for {count} submits")
    figures = percentiles(whole - venue for whole, venue in zip(confirms, at_venue, strict=True))
    return {
        "order_overhead_p50_ms": figures["p50_ms"],
        **figures,
        "venue_p50_ms": percentiles(at_venue)["p50_ms"],
        "review_p50_ms": percentiles(reviews)["p50_ms"],
    }


def _cost(count, seconds):
    with rig() as running:
        symbols = running.control.add_instruments(count)
        names = [running.open_account(f"account{n}", [s]) for n, s in enumerate(symbols)]
        running.populate(names, people=10)
        running.serve()
        pages = [*running.desks(9), *running.panels_of("/", having="overview")]
        with Crowd(running.url, running.cookies) as crowd:
            crowd.add(10, pages)
            running.control.set_rate(None)
            time.sleep(3)
            window = observe(running.server, seconds)
            crowd.check_open()
        sockets = running.control.status()["sockets"]
        running.check_log()
    check({s["account"] for s in sockets} >= set(names), "an account was not connected")
    followed = {t for s in sockets for t in s["topics"] if "future_snapshot_indicator" in t}
    check(len(followed) >= count, f"only {len(followed)} instruments were followed")
    return {"cpu_percent": window.cpu_percent, "rss_mb": max(window.rss_mb)}


def accounts(seconds=6):
    """Each account holds an instrument of its own. Nine desks and the overview are open."""
    return {count: _cost(count, seconds) for count in (10, 100)}
