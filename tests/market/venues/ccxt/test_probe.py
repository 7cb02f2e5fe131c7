import json
from decimal import Decimal as D

from market import probe
from tests.processes import free_port


def test_the_probe_reports_the_demo_account_and_writes_nothing(xt, monkeypatch, capsys):
    for name, value in xt.accounts["main"].items():
        monkeypatch.setenv(f"DESKWATCH_PROBE_{name.upper()}", value)
    # The probe listens for a fixed time, which a busy machine can outlast.
    for seconds in ("2.5", "8", "30"):
        code = probe.main([xt.kind, "--rest-url", xt.rest_url, "--seconds", seconds, "--json"])
        printed = capsys.readouterr().out
        if code == 0:
            break
    report = json.loads(printed)
    assert report["errors"] == []
    assert report["book"]["bids"][0] == ["49999.9", "5000"]
    assert report["ticker"]["mark"] == "50000" and report["trades"]

    def held(positions):
        return {
            (p["symbol"], D(p["quantity"]), round(D(p["unrealised_pnl"]), 6)) for p in positions
        }

    assert held(report["positions"]) == held(xt.control.positions("main"))
    assert {o["id"] for o in report["orders"]} == {o["id"] for o in xt.control.open_orders("main")}
    assert {sent["path"] for sent in xt.control.requests("POST")} <= {"/sapi.xt.com/v4/ws-token"}
    assert not [secret for secret in xt.accounts["main"].values() if secret in printed]


def test_the_probe_takes_every_credential_that_an_exchange_asks_for(monkeypatch, capsys):
    async def run(self, symbol, seconds):
        return {"uid": self.adapter.credentials["uid"] == "user-number-7", "errors": []}

    monkeypatch.setattr(probe.Probe, "run", run)
    monkeypatch.setenv("DESKWATCH_PROBE_UID", "user-number-7")
    probe.main(["ccxt:cryptomus", "--rest-url", f"http://127.0.0.1:{free_port()}", "--json"])
    assert json.loads(capsys.readouterr().out)["uid"]
