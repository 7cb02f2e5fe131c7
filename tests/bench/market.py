"""A fast market on many screens: latency, memory, and how many viewers one process holds."""

import time
from statistics import median

from tests.bench.crowd import Crowd
from tests.bench.measuring import Invalid, check, observe
from tests.bench.rig import BTC, shared_desk
from tests.bench.tape import Tape, top_of_tape

FEED_RATE = 2000
MESSAGES_PER_TRADE = 3  # Each comes with a book and a ticker.
TARGET_MS = 250
MOST_GROWTH_MB = 10
CAPACITY_STEPS = (500, 750, 1000, 1250, 1500, 2000, 3000, 5000)


def _measure(rig, crowd, tape, seconds):
    window = observe(rig.server, seconds)
    time.sleep(2)  # For the window's last trades to arrive.
    crowd.check_open()
    rig.check_log()
    rate = MESSAGES_PER_TRADE * tape.count(window) / window.seconds
    check(rate > 0.97 * FEED_RATE, f"the feed reached only {rate:.0f} messages a second")
    frames = sum(len(tab.frames_in(window)) for tab in crowd.tabs)
    return window, {
        **tape.latency(crowd.tabs, window),
        "feed_messages_a_second": rate,
        "frames_a_second": frames / window.seconds,
        "server_cpu_percent": window.cpu_percent,
    }


def market(seconds=30):
    with shared_desk(people=25) as rig:
        rig.serve()
        desks = rig.desks(1)
        with Tape(rig.sandbox) as tape, Crowd(rig.url, rig.cookies) as crowd:
            crowd.add(500, desks, top_of_tape)
            rig.control.set_rate(FEED_RATE, [BTC])
            crowd.add_stalled(20, desks)
            time.sleep(5)
            window, figures = _measure(rig, crowd, tape, seconds)
    third = seconds // 3
    growth = median(window.rss_mb[-third:]) - median(window.rss_mb[:third])
    return {
        "market_p99_ms": figures["p99_ms"],
        "server_rss_mb": max(window.rss_mb),
        **figures,
        "rss_growth_mb": growth,
        "not_flat": ["server_rss_mb"] if growth > MOST_GROWTH_MB else [],
    }


def capacity(seconds=6):
    """Adds viewers until the latency target is missed. They share the cores with the server."""
    steps, most = {}, 0
    with shared_desk(people=125) as rig:
        rig.serve()
        desks = rig.desks(1)
        with Tape(rig.sandbox) as tape, Crowd(rig.url, rig.cookies) as crowd:
            for viewers in CAPACITY_STEPS:
                rig.control.set_rate(0)
                crowd.add(viewers - len(crowd.tabs), desks, top_of_tape)
                rig.control.set_rate(FEED_RATE, [BTC])
                time.sleep(2)
                try:
                    window, figures = _measure(rig, crowd, tape, seconds)
                except Invalid as problem:
                    steps[viewers] = str(problem)
                    break
                steps[viewers] = figures | {"rss_mb": max(window.rss_mb)}
                if figures["p99_ms"] > TARGET_MS:
                    break
                most = viewers
    return {"most_viewers": most or f"under {CAPACITY_STEPS[0]}", **steps}
