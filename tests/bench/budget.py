"""How much of an exchange's rate limits a full desk uses, by the sandbox face's own count."""

import html
import re
import time
from functools import partial
from urllib.parse import urlencode

from tests.bench.crowd import Crowd
from tests.bench.measuring import check
from tests.bench.rig import rig
from tests.waiting import until

ACCOUNTS, POSITIONS, DESKS = 25, 5, 5
LONGEST_START_SECONDS = 900


def _open_account(running, name, symbols):
    control = running.control
    running.accounts[name] = control.create_account(name)["credentials"]
    for symbol in symbols:
        quantity = control.book(symbol)["asks"][0][1]
        control.place(name, symbol, "buy", quantity, leverage=5)
    check(len(control.positions(name)) == len(symbols), f"{name} lacks positions")
    return name


def _panels(visitor, number, symbol):
    page = visitor.get(f"/desk/{number}/?{urlencode({'symbol': symbol})}").text
    found = map(html.unescape, re.findall(r'data-ref="([^"]*)"', page))
    return 'data-panel="book"' in page and list(dict.fromkeys(found))


def _live_accounts(visitor):
    accounts = visitor.get("/status/").text.partition('id="market-data"')[0]
    return accounts.count('data-connection="live"')


def _fullest(meters):
    name, meter = max(meters.items(), key=lambda each: each[1]["peak"] / each[1]["limit"])
    return {
        "limit": name,
        "peak": meter["peak"],
        "of": meter["limit"],
        "percent": 100 * meter["peak"] / meter["limit"],
    }


def _phase(running):
    usage = running.control.call("usage")
    running.control.call("reset_limits")
    check(not (usage["refused"] or usage["bans"]), f"the exchange refused requests: {usage}")
    dials = usage["meters"].pop("dials", {"peak": 0, "limit": 0})
    return _fullest(usage["meters"]) | {"dials": f"{dials['peak']} of {dials['limit']}"}


def _load(face, seconds, backfill_seconds):
    """The cold start includes the time that a new desk takes to read its ledgers' past."""
    with rig(face) as running:
        symbols = list(running.sandbox.symbols)[:8]
        held = [[symbols[(n + k) % 8] for k in range(POSITIONS)] for n in range(ACCOUNTS)]
        names = [_open_account(running, f"account{n}", each) for n, each in enumerate(held)]
        running.populate(names, people=2)
        running.control.set_rate(None)
        running.control.call("reset_limits")
        running.serve()
        began, visitor = time.monotonic(), running.visitor()
        pages = [until(partial(_panels, visitor, n + 1, symbols[n]), 120) for n in range(DESKS)]
        with Crowd(running.url, running.cookies) as crowd:
            crowd.add(DESKS, pages)
            until(lambda: _live_accounts(visitor) == ACCOUNTS, LONGEST_START_SECONDS, pause=2)
            all_live = time.monotonic() - began
            time.sleep(backfill_seconds)
            cold = _phase(running)
            time.sleep(seconds)
            idle = _phase(running)
            check(_live_accounts(visitor) == ACCOUNTS, "an account did not stay live")
            crowd.check_open()
        running.check_log()
    return {
        f"{face}_cold_percent": cold["percent"],
        f"{face}_idle_percent": idle["percent"],
        "all_live_seconds": all_live,
        "cold": cold,
        "idle": idle,
    }


def binance(seconds=900):
    """Long enough for the rare reloads of orders and history to come round."""
    return _load("binance", seconds, backfill_seconds=420)


def bybit(seconds=180):
    return _load("bybit", seconds, backfill_seconds=180)


def okx(seconds=180):
    return _load("okx", seconds, backfill_seconds=60)
