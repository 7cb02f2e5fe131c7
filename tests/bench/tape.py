"""Market latency: from the venue's stamp on each trade to the first frame that includes it.

A panel shows times only to the second, so a socket of our own hears the same trades with their
stamps, and the rows at the top of a frame's tape say how far that frame has got.
"""

import json
import re
import sys
import threading
from bisect import bisect_left
from collections import Counter
from contextlib import suppress
from decimal import Decimal

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from market.venues.ccfox.link import socket_url
from tests.bench.measuring import check, percentiles

ROWS = 12
_ROW = re.compile(r"<b>([\d,.]+)</b><i>([\d,.]+)</i>")
_LONGEST_ROW = 130


def top_of_tape(frame):
    start = frame.find(b'class="tape"')
    # Interned, since every tab gets the same.
    return start > 0 and sys.intern(frame[start : start + ROWS * _LONGEST_ROW].decode("latin-1"))


class Tape:
    def __init__(self, sandbox, contract=1000000):
        self._frames = []
        self._socket = connect(socket_url(sandbox.ws_url), proxy=None, max_queue=None)
        self._topic = {"topic": "future_tick", "params": {"symbols": [{"symbol": contract}]}}

    def __enter__(self):
        self._socket = self._socket.__enter__()
        request = ["subscribe", {"header": {"type": 1003}, "body": {"topics": [self._topic]}}]
        self._socket.send("42" + json.dumps(request))
        threading.Thread(target=self._listen, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._socket.close()

    def _listen(self):
        with suppress(ConnectionClosed):
            for frame in self._socket:
                if frame.startswith('42["future_tick"'):
                    self._frames.append(frame)
                    if len(self._frames) % 100 == 0:
                        self._socket.send("2")

    def _trades(self):
        return [json.loads(frame[2:])[1]["trades"] for frame in list(self._frames)]

    def count(self, window):
        return sum(microseconds / 1e6 in window for microseconds, *_ in self._trades())

    def latency(self, tabs, window):
        """Over every trade in the window and every tab, so the wait for a frame counts too."""
        frames = [list(tab.frames) for tab in tabs]
        trades = self._trades()
        stamps = [microseconds // 1000 for microseconds, *_ in trades]
        first, last = (bisect_left(stamps, at * 1000) for at in (window.start, window.end))
        reach = _Reach([(Decimal(price), Decimal(size)) for _, price, size, _ in trades])
        waits = Counter()
        for received in frames:
            seen = first
            for at, top in received:
                if top and at > window.start and seen < last:
                    now, upto = round(at * 1000), min(reach[top], last)
                    waits.update([now - stamp for stamp in stamps[seen:upto]])
                    seen = max(seen, upto)
            check(seen == last, f"a viewer never got the last {last - seen} trades")
        return percentiles(waits)


class _Reach(dict):
    """How many of the venue's trades a tape has got through, by its top rows."""

    def __init__(self, trades):
        self._ends = {}
        for end in range(len(trades), ROWS - 1, -1):  # If a run repeats, the earlier counts.
            self._ends[tuple(reversed(trades[end - ROWS : end]))] = end

    def __missing__(self, top):
        rows = _ROW.findall(top)[:ROWS]
        run = tuple(tuple(Decimal(figure.replace(",", "")) for figure in row) for row in rows)
        check(run in self._ends, "a viewer's tape is not what the venue sent")
        self[top] = self._ends[run]
        return self[top]
