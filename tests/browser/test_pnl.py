import re

from playwright.sync_api import expect

from tests.ledger import hurry_ledger
from tests.waiting import until


def test_the_pictures_lead_to_a_day_and_a_trader_writes_a_note(desk, sandbox, visit, monkeypatch):
    hurry_ledger(monkeypatch)
    account = desk.add_account(sandbox, "main")
    desk.go_live(account)
    until(account.trades.exists)
    page = visit(desk.trader, "/pnl/?period=7d")
    expect(page.locator(".course")).to_have_attribute("data-drawn", "7")
    expect(page.locator(".pointed")).to_contain_text("Cumulative +")

    page.get_by_role("button", name="Add a note").click()
    page.get_by_label("Note", exact=True).fill("Took <b>profit</b> early")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("td.note")).to_contain_text("Took <b>profit</b> early trader")
    expect(page.locator("#dialog")).to_be_hidden()
    assert account.trades.get().noted_by == "trader"

    page.locator(".month a").last.click()
    expect(page).to_have_url(re.compile(r"since=([\d-]+)&until=\1"))
    page.goto("/")
    expect(page.locator(".team-equity .reading")).to_contain_text("USD")
