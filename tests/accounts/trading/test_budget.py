"""Getting out, and what operators are shown, on a whole desk whose budget runs short."""

import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from django.db import connection

from accounts.access import require
from accounts.connections import Connection, adapter_for, ask_venue
from accounts.models import Mode
from accounts.topics import ASSETS, POSITIONS
from accounts.trading.orders import Submission, new_token, submit
from market.loop import on_loop
from market.models import Listing, Venue
from market.tasks import spawn, stop
from market.types import OrderRequest, OrderType, Side
from market.venues.errors import Paused, WriteRefused
from market.venues.stream import together
from tests.people import text_of
from tests.waiting import until

MODE_READS = {"binance": "/positionSide/dual", "okx": "/account/config"}


async def crowd_the_budget(link):
    """Gives a task that reads all that it is allowed to."""

    async def read():
        with adapter_for(link) as adapter:
            while True:
                await adapter.active_orders()
                await adapter.positions()

    return spawn(together(*(read() for _ in range(30))))


@pytest.mark.parametrize(("face", "at_once"), [("binance", 10), ("bybit", 1), ("okx", 1)])
def test_ten_closes_wait_for_no_read(face, at_once, desk, make_sandbox, record_property):
    # Binance's count would otherwise start afresh whenever a minute ends.
    sandbox = make_sandbox(face, **({"weight_seconds": 86_400} if face == "binance" else {}))
    control = sandbox.control
    control.deposit("empty", "USDT", 10_000_000)
    for symbol in sandbox.symbols:
        control.place("empty", symbol, "buy", control.book(symbol)["bids"][0][1])
    account = desk.add_account(sandbox, max_distance_percent=None)
    desk.go_live(account)
    held = [holding.position for holding in desk.live(POSITIONS.of(account.source))]
    listed = Listing.objects.instruments(account.market_source, sandbox.symbols)
    access = require(desk.trader.user, account.pk)

    def close(position):
        request = OrderRequest(
            symbol=position.symbol,
            side=Side.SELL,
            type=OrderType.MARKET,
            quantity=position.quantity,
            closing=True,
        )
        step = Submission(new_token(), request, listed[position.symbol], is_exit=True)
        try:
            return submit(access, [step])[0]
        finally:
            connection.close()

    def fullest():
        return max(m["used"] / m["limit"] for m in control.call("usage")["meters"].values())

    reading = on_loop(crowd_the_budget(Connection.to_account(account)))
    try:
        until(lambda: fullest() > 0.6)
        before, began = len(control.requests()), time.monotonic()
        with ThreadPoolExecutor(at_once) as threads:
            results = list(threads.map(close, held))
        record_property("seconds", round(time.monotonic() - began, 2))
        assert not reading.done()
    finally:
        on_loop(stop(reading))
    assert [(r.outcome, r.detail) for r in results if r.outcome != "accepted"] == []
    assert len(results) == 10 and not control.positions("empty")
    assert not control.call("usage")["refused"]
    if face in MODE_READS:
        assert sum(r["path"].endswith(MODE_READS[face]) for r in control.requests()[before:]) == 1


@pytest.mark.sandbox("binance")
def test_the_status_page_the_metrics_and_the_panels_show_the_budget(
    desk, account, sandbox, client, settings
):
    settings.METRICS_TOKEN = "the token"
    Venue.objects.create(name="Withheld", kind="ccxt:lighter", rest_url=sandbox.rest_url)
    source = f'source="{account.market_source}"'

    def figure(name):
        lines = client.get("/metrics", headers={"Authorization": "Bearer the token"}).text
        return float(lines.partition(f"\ndeskwatch_budget_{name} ")[2].split()[0])

    assert "2,400 in 60 s" in text_of(desk.stranger.get("/status/"))
    assert 80 < figure(f'used{{limit="weight",{source}}}') < 1200
    assert figure(f'limit{{limit="weight",{source}}}') == 2400
    assert figure(f"paused_seconds{{{source}}}") == 0
    until(lambda: "Lighter is not offered, because" in text_of(desk.viewer.get("/status/")))

    sandbox.control.call("ban", seconds=600)
    with pytest.raises(Paused) as caught:
        ask_venue(account, lambda adapter: adapter.balances())
    assert figure(f"paused_seconds{{{source}}}") > 500
    until(lambda: desk.read(ASSETS.of(account.source)).status.detail == str(caught.value))
    for page in ("/status/", f"/desk/{account.pk}/"):
        until(lambda page=page: str(caught.value) in text_of(desk.viewer.get(page)))


def test_a_monitor_only_accounts_adapter_refuses_a_write_that_skips_every_check(account, sandbox):
    order = OrderRequest(
        symbol="1000000", side=Side.BUY, type=OrderType.MARKET, quantity=Decimal(1)
    )
    account.mode = Mode.MONITOR_ONLY
    with pytest.raises(WriteRefused):
        ask_venue(account, lambda adapter: adapter.place(order))
    assert not sandbox.control.requests("POST")
    account.mode = Mode.ACTIVE
    assert ask_venue(account, lambda adapter: adapter.place(order))
