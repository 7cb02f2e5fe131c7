"""What it costs to deliver, beside the textbook design and beside bare sockets.

Each side's CPU is that of its whole process, with nothing taken off for workers or idling.
"""

import json
import time

from tests.bench.crowd import Crowd
from tests.bench.measuring import check, observe
from tests.bench.rig import BTC, shared_desk

# Slow enough for the textbook design to keep up with.
SLOW_RATE = 3
# Fast enough for every frame that the rate limit allows.
STEADY_RATE = 90


def _panels_in(frame):
    return frame.count(b" data-ref=")


def _per_update(rig, module, seconds):
    rig.serve(module)
    with Crowd(rig.url, rig.cookies) as crowd:
        crowd.add(100, rig.desks(1), _panels_in)
        rig.control.set_rate(SLOW_RATE, [BTC])
        time.sleep(3)
        window = observe(rig.server, seconds)
        rig.control.set_rate(0)
        crowd.check_open()
        updates = [sum(tab.frames_in(window)) for tab in crowd.tabs]
    rig.check_log()
    rig.server.kill()
    check(min(updates) > 2 * seconds, f"a viewer of {module} got only {min(updates)} updates")
    return {
        "cpu_us_per_update": 1e6 * window.cpu_seconds / sum(updates),
        "updates_a_second": sum(updates) / window.seconds,
        "cpu_percent": window.cpu_percent,
    }


def textbook(seconds=8):
    with shared_desk(people=10) as rig:
        ours = _per_update(rig, "manage", seconds)
        theirs = _per_update(rig, "tests.bench.textbook_server", seconds)
    ratio = theirs["cpu_us_per_update"] / ours["cpu_us_per_update"]
    return {"fanout_vs_textbook": ratio, "ours": ours, "textbook": theirs}


def _per_frame(process, crowd, seconds):
    time.sleep(2)
    window = observe(process, seconds)
    crowd.check_open()
    sizes = [tab.frames_in(window) for tab in crowd.tabs]
    frames = sum(map(len, sizes))
    check(min(map(len, sizes)) > 8 * seconds, "a viewer got under 8 frames a second")
    return window, {
        "cpu_us_per_frame": 1e6 * window.cpu_seconds / frames,
        "frames_a_second": frames / window.seconds,
        "bytes_a_frame": sum(map(sum, sizes)) / frames,
        "cpu_percent": window.cpu_percent,
    }


def floor(seconds=8):
    recorded = []

    def record(frame):
        recorded.append((time.time(), frame.decode()))
        return len(frame)

    with shared_desk(people=25) as rig:
        rig.serve()
        desks = rig.desks(1)
        with Crowd(rig.url, rig.cookies) as crowd:
            crowd.add(499, desks)
            crowd.add(1, desks, record)
            rig.control.set_rate(STEADY_RATE, [BTC])
            window, ours = _per_frame(rig.server, crowd, seconds)
        rig.check_log()
        rig.server.kill()
        path = rig.folder / "frames.json"
        frames = [(at - window.start, frame) for at, frame in recorded if at in window]
        path.write_text(json.dumps(frames))
        bare = rig.start("tests.bench.broadcast_server", path, window.seconds)
        with Crowd(bare.wait_for(r"(http://\S+)\n")[1], rig.cookies) as crowd:
            crowd.add(500, desks)
            _, theirs = _per_frame(bare, crowd, seconds)
    is_alike = 0.9 < theirs["bytes_a_frame"] / ours["bytes_a_frame"] < 1.1
    check(is_alike, "the bare server's frames were not the size of ours")
    ratio = ours["cpu_us_per_frame"] / theirs["cpu_us_per_frame"]
    return {"fanout_vs_floor": ratio, "ours": ours, "broadcast": theirs}
