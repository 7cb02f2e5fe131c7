import asyncio
import json
from contextlib import asynccontextmanager

import pytest
from msgspec.structs import replace

from market import probe as command
from market.probe import trading
from market.probe.trading import TradeCheck, why_not_play_money
from market.sandbox.face import face_names, load_face
from market.venues.base import Credentials, Feature, VenueConfig
from market.venues.registry import adapter_class, capabilities_of
from tests.market.test_probe import probe
from tests.waiting import eventually

ORDER_STEPS = ["place an order", "find it by client id", "see it pushed", "cancel it"]
STOP_STEPS = ["place a stop", "amend the stop", "cancel the stop"]
TRADING = [n for n in face_names() if Feature.TRADE in capabilities_of(load_face(n).kind).features]
on_longport = pytest.mark.sandbox("longport")


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(trading, "PAUSE_SECONDS", 0.05)


@asynccontextmanager
async def checking(sandbox, account="empty"):
    config = VenueConfig(sandbox.kind, sandbox.rest_url, sandbox.ws_url, sandbox.trade_ws_url)
    adapter = adapter_class(sandbox.kind)(config, Credentials(**sandbox.accounts[account]))
    try:
        instrument = (await adapter.instruments())[0]
        yield TradeCheck(adapter, instrument, sandbox.control.book(sandbox.symbols[0])["last"])
    finally:
        await adapter.close()


def held(sandbox, account="empty"):
    control = sandbox.control
    return control.open_orders(account), control.waiting_stops(account), control.positions(account)


def failures(checks):
    return [name for name, verdict in checks.items() if not verdict.startswith("ok")]


@pytest.mark.sandbox("longport", limits=True)
def test_the_command_reports_each_step_and_touches_nothing_else(commands, sandbox):
    before, keys = held(sandbox, "main"), sandbox.accounts["main"]
    code, output = probe(commands, sandbox, "--test-mode", "--trade", "--json", keys=keys)
    report = json.loads(output)
    assert (code, report["errors"]) == (0, [])
    assert list(report["checks"])[-8:] == [*ORDER_STEPS, *STOP_STEPS, "nothing left"]
    assert held(sandbox, "main") == before
    (stop,), order = sandbox.control.stops("main"), sandbox.control.orders("main")[-1]
    assert (order["quantity"], str(order["price"]), str(stop["trigger"])) == (100, "321.6", "351.2")


@pytest.mark.parametrize("face", sorted(set(TRADING) - {"longport"}))
async def test_every_trading_face_passes(make_sandbox, face):
    sandbox = make_sandbox(face)
    async with checking(sandbox) as check:
        checks = await check.run()
    assert {name: checks[name] for name in failures(checks)} == {}
    has_stops = "stop" in capabilities_of(sandbox.kind).conditional_types
    assert list(checks) == [*ORDER_STEPS, *(STOP_STEPS if has_stops else []), "nothing left"]
    assert len(sandbox.control.orders("empty")) == 1 and held(sandbox) == ([], [], [])


@on_longport
async def test_a_stop_that_cannot_be_amended_is_replaced_before_it_is_cancelled(
    sandbox, monkeypatch
):
    real = capabilities_of("longport")
    lesser = replace(real, features=real.features - {Feature.AMEND_TRIGGER})
    monkeypatch.setattr("market.venues.longport.adapter.CAPABILITIES", lesser)
    async with checking(sandbox) as check:
        checks = await check.run()
    assert (failures(checks), checks["amend the stop"]) == ([], "ok (replaced, then cancelled)")
    writes = [r["method"] for r in sandbox.control.requests(path="/order") if r["method"] != "GET"]
    assert writes == ["POST", "DELETE", "POST", "POST", "DELETE", "DELETE"]


@on_longport
@pytest.mark.parametrize(
    ("fault", "method", "failed"),
    [
        ("lose_reply", "POST", ["place an order"]),
        ("refuse", "PUT", ["amend the stop"]),
        ("lose_request", "DELETE", ["cancel it"]),
    ],
)
async def test_a_failed_step_leaves_nothing_behind(sandbox, fault, method, failed):
    sandbox.control.fault(fault, method=method)
    async with checking(sandbox) as check:
        assert failures(await check.run()) == failed
    assert sandbox.control.orders("empty") and held(sandbox) == ([], [], [])


@on_longport
async def test_what_cannot_be_cancelled_is_reported(sandbox, monkeypatch):
    monkeypatch.setattr(trading, "PATIENCE_SECONDS", 0.2)
    sandbox.control.fault("refuse", method="DELETE", count=None)
    async with checking(sandbox) as check:
        assert "Look at the venue for a buy of 700.HK" in (await check.run())["nothing left"]


@on_longport
async def test_an_interruption_cancels_the_order_and_sells_what_filled(sandbox):
    sandbox.control.fault("mute_pushes", count=None)
    async with checking(sandbox) as check:
        running = asyncio.create_task(check.run())
        await eventually(lambda: "find it by client id" in check.checks)
        sandbox.control.fill(sandbox.control.open_orders("empty")[0]["id"])
        running.cancel()
        checks = await running
    assert failures(checks) == ["trade"] and "filled" in checks["nothing left"]
    assert held(sandbox) == ([], [], [])


@pytest.mark.parametrize(
    ("kind", "terms", "is_allowed"),
    [
        ("ccxt:okx", {"test_mode": True}, True),
        ("ccxt:okx", {}, False),
        ("ccxt:okx", {"ws_url": "ws://127.0.0.1:1"}, False),
        ("ccxt:okx", {"test_mode": True, "rest_url": "https://relay.invalid"}, False),
        ("ccxt:xt", {"test_mode": True}, False),
        ("ccxt:blockchaincom", {"test_mode": True}, False),
        ("ccxt:xt", {"rest_url": "http://localhost:1"}, True),
        ("ccfox", {"rest_url": "http://[::1]:1", "ws_url": "wss://venue.invalid"}, False),
        ("longport", {"test_mode": True}, True),
    ],
)
def test_only_a_test_environment_or_loopback_counts_as_play_money(kind, terms, is_allowed):
    assert (not why_not_play_money(VenueConfig(kind, **terms), capabilities_of(kind))) == is_allowed


def test_the_command_refuses_before_it_connects(sandbox, monkeypatch, capsys):
    monkeypatch.setattr(trading, "is_loopback", lambda url: False)
    for name, value in sandbox.accounts["empty"].items():
        monkeypatch.setenv(f"DESKWATCH_PROBE_{name.upper()}", value)
    urls = ["--rest-url", sandbox.rest_url, "--ws-url", sandbox.ws_url]
    with pytest.raises(SystemExit, match="2"):
        command.main(["ccfox", "--test-mode", "--trade", *urls])
    assert "no test environment" in capsys.readouterr().err
    assert not sandbox.control.requests()
