import json
import os
import subprocess
import sys
from decimal import Decimal as D

import pytest

from tests.needs import ROOT

pytestmark = pytest.mark.sandbox("longport", limits=True)


def probe(sandbox, credentials, seconds):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("DESKWATCH_PROBE_")}
    environment |= {f"DESKWATCH_PROBE_{name.upper()}": v for name, v in credentials.items()}
    command = [sys.executable, "manage.py", "probe", "longport", "--json", f"--seconds={seconds}"]
    for name in ("rest_url", "ws_url", "trade_ws_url"):
        command.append(f"--{name.replace('_', '-')}={getattr(sandbox, name)}")
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    return done.returncode, json.loads(done.stdout)


def test_the_probe_reports_the_market_and_the_account(sandbox):
    code, report = probe(sandbox, sandbox.accounts["main"], seconds=3)
    assert (code, report["errors"]) == (0, [])
    assert [D(figure) for figure in report["book"]["bids"][0]] == [D("334.8"), 20_000]
    held = next(row for row in report["positions"] if row["symbol"] == "700.HK")
    figures = [D(held[name]) for name in ("quantity", "entry_price", "unrealised_pnl")]
    assert figures == [600, 323, 600 * (335 - 323)]
    assert {row["currency"] for row in report["balances"]} == {"HKD", "USD"}
    assert len(report["orders"]) == 3


def test_the_probe_says_that_this_venue_needs_credentials(sandbox):
    code, report = probe(sandbox, {}, seconds=0.1)
    assert code == 1
    assert "LongPort needs credentials even for market data" in report["errors"][0]
    assert not sandbox.control.requests()
