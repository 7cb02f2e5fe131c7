import json
from decimal import Decimal

import pytest

from tests.processes import free_port


def probe(commands, sandbox, *arguments, keys=None):
    """The probe listens for a fixed time, so it is given longer if a busy machine outlasts that."""
    urls = ("rest_url", "ws_url", "trade_ws_url")
    command = ["probe", sandbox.kind, *arguments]
    command += [f"--{name.replace('_', '-')}={getattr(sandbox, name)}" for name in urls]
    keys = dict.fromkeys(("key", "secret", "token"), "") | (keys or {})
    environment = {f"DESKWATCH_PROBE_{name.upper()}": value for name, value in keys.items()}
    for seconds in (2, 6, 20):
        code, output = commands.run(*command, "--seconds", seconds, **environment)
        if "Try a longer --seconds" not in output and "Reloading." not in output:
            break
    return code, output


def test_it_prints_the_venues_true_state_and_changes_nothing(commands, sandbox):
    code, output = probe(
        commands, sandbox, "--json", "--symbol", "eth/usdt", keys=sandbox.accounts["main"]
    )
    report, control = json.loads(output), sandbox.control
    assert (code, report["errors"]) == (0, [])
    assert [list(map(Decimal, level)) for level in report["book"]["bids"]] == control.book(
        "ETH/USDT"
    )["bids"]
    assert Decimal(report["ticker"]["mark"]) == 3000
    assert {o["id"] for o in report["orders"]} == {o["id"] for o in control.open_orders("main")}
    assert {
        (p["name"], Decimal(p["quantity"]), round(Decimal(p["unrealised_pnl"]), 8))
        for p in report["positions"]
    } == {
        (p["symbol"], p["quantity"], round(Decimal(p["unrealised_pnl"]), 8))
        for p in control.positions("main")
    }
    assert {request["method"] for request in control.requests()} <= {"GET", "WS"}
    assert not commands.data_dir.exists()


def test_it_reports_the_part_that_failed_and_keeps_secrets_out(commands, sandbox):
    keys = sandbox.accounts["main"] | {"secret": "not-the-right-secret"}
    code, output = probe(commands, sandbox, keys=keys)
    assert code == 1
    assert "book: ok" in output
    assert "balances: FAILED" in output
    assert not any(value in output for value in keys.values())


@pytest.mark.sandbox("xt")
def test_a_venue_without_accounts_needs_no_credentials(commands, sandbox):
    code, output = probe(commands, sandbox, "--json")
    report = json.loads(output)
    assert (code, report["symbol"], report["orders"]) == (0, "btc_usdt", [])
    assert report["book"]["asks"] and report["ticker"]["last"]


@pytest.mark.sandbox("longport", limits=True)
def test_it_values_stocks_at_their_last_price(commands, sandbox):
    code, output = probe(commands, sandbox, "--json", keys=sandbox.accounts["main"])
    report = json.loads(output)
    assert (code, report["errors"]) == (0, [])
    assert list(map(Decimal, report["book"]["bids"][0])) == [Decimal("334.8"), 20_000]
    held = next(row for row in report["positions"] if row["symbol"] == "700.HK")
    figures = [Decimal(held[name]) for name in ("quantity", "entry_price", "unrealised_pnl")]
    assert figures == [600, 323, 600 * (335 - 323)]
    assert {row["currency"] for row in report["balances"]} == {"HKD", "USD"}
    assert len(report["orders"]) == 3


@pytest.mark.sandbox("longport")
def test_it_says_when_market_data_needs_credentials(commands, sandbox):
    code, output = probe(commands, sandbox, "--json")
    assert code == 1
    assert "LongPort needs credentials even for market data" in json.loads(output)["errors"][0]
    assert not sandbox.control.requests()


def test_an_unreachable_venue_still_gives_one_object_with_nulls(commands):
    nowhere = f"127.0.0.1:{free_port()}"
    addresses = ["--rest-url", f"http://{nowhere}", "--ws-url", f"ws://{nowhere}"]
    code, output = commands.run("probe", "ccfox", *addresses, "--seconds", 0.1, "--json")
    report = json.loads(output)
    assert (code, report["ticker"]["last"], report["book"]["bids"]) == (1, None, [])
    assert report["errors"][0].startswith("instruments: ")


def test_ccfox_has_no_default_host(commands):
    code, output = commands.run("probe", "ccfox")
    assert code == 2
    assert "give --rest-url and --ws-url" in output
