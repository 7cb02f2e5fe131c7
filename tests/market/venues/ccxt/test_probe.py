import json
from decimal import Decimal as D

from market import probe


def test_the_probe_reports_the_demo_account_and_writes_nothing(xt, monkeypatch, capsys):
    for name, value in xt.accounts["main"].items():
        monkeypatch.setenv(f"DESKWATCH_PROBE_{name.upper()}", value)
    # The probe listens for a fixed time, which a busy machine can outlast.
    for seconds in ("2.5", "20"):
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
