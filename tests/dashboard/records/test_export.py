from decimal import Decimal

import pytest

from dashboard.records import export
from tests.dashboard.records.stored import NOON, download, order, sheet, store, store_fill

LONG_ID = "11582345678901237"


@pytest.mark.parametrize(
    ("value", "written"),
    [
        ("=1+1", "'=1+1"),
        ("-1+1", "'-1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("＝1+1", "'＝1+1"),
        ("late;+1", "late;'+1"),
        ("two\n=lines", "two\n'=lines"),
        ("00700", "'00700"),
        ("12e345", "'12e345"),
        ("BTC-USDT", "BTC-USDT"),
        (Decimal("-1E-8"), "-0.00000001"),
        (Decimal(0), "0"),
        (None, ""),
    ],
)
def test_text_stays_text_and_numbers_stay_numbers(value, written):
    assert export.cell(value) == written


def test_an_export_streams_every_filtered_row_once(desk, add_account, monkeypatch):
    monkeypatch.setattr(export, "BATCH_ROWS", 3)
    accounts = add_account("a"), add_account("b")
    store(*(order(accounts[n % 2], f"o{n}", side="buy" if n else "sell") for n in range(14)))
    store(order(add_account("theirs", desk.stranger), "hidden"))

    response = download(desk.owner, "/history/export/", side="buy")

    assert response.headers["Transfer-Encoding"] == "chunked"
    assert response.headers["Content-Disposition"].startswith("attachment")
    assert [row["Order id"] for row in sheet(response)] == [f"o{n}" for n in range(13, 0, -1)]


def test_exports_open_properly_in_a_spreadsheet(desk, add_account):
    account = add_account("=主账户")
    store_fill(account, LONG_ID, realised_pnl=Decimal("-12.5"))
    text = 'a, "quoted"\nline'
    account.notices.create(notice_id="1", kind="info", title="+1", text=text, time=NOON)

    response = download(desk.owner, "/history/fills/export/", tz="Asia/Hong_Kong")

    assert response.content.startswith(b"\xef\xbb\xbf")
    (fill,) = sheet(response)
    assert fill["Time (UTC)"] == "2026-03-08 12:00:00.000"
    assert fill["Local time (Asia/Hong_Kong)"] == "2026-03-08 20:00:00.000"
    assert (fill["Account"], fill["Instrument"]) == ("'=主账户", "BTC/USDT")
    assert (fill["Order id"], fill["Realised PnL"], fill["Fee"]) == (f"'{LONG_ID}", "-12.5", "")
    (notice,) = sheet(download(desk.owner, "/history/notices/export/"))
    assert (notice["Title"], notice["Text"]) == ("'+1", text)
