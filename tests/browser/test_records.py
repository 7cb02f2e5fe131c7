import re

from playwright.sync_api import expect

from tests.desk import ETH
from tests.waiting import until


def test_markets_are_searched_sorted_and_starred_while_prices_move(desk, sandbox, account, visit):
    page = visit(desk.trader, "/markets/")
    panel, search = page.locator('[data-panel="markets"]'), page.get_by_role("searchbox")
    names = panel.locator("tbody a")
    ether = panel.locator(f'tr[id$="-{ETH}"]')

    panel.get_by_role("button", name="Last").click()
    expect(panel.locator('[aria-sort="descending"]')).to_contain_text("Last")
    before = names.all_inner_texts()
    ether.hover()
    sandbox.control.set_price("ETH/USDT", 90000)
    expect(ether).to_contain_text(re.compile(r"(89|90),\d{3}"))
    ether.get_by_role("button").click()
    expect(ether.get_by_role("button")).to_have_attribute("aria-pressed", "true")
    assert names.all_inner_texts() == before

    # The pointer is still on the table.
    search.focus()
    page.keyboard.type("(eth")
    expect(names).to_have_count(1)
    page.keyboard.type(")'")
    expect(search).to_have_value("(eth)'")
    search.fill("")
    expect(panel.locator("tbody tr").first).to_contain_text("ETH")
    page.get_by_label("Favourites only").check()
    page.wait_for_url(re.compile(r"sort=-last&only=1$"))
    page.reload()
    expect(names).to_have_count(1)
    expect(page.locator('[data-panel="statistics"]')).to_contain_text("CNY")
    names.click()
    page.wait_for_url(f"**/desk/{account.pk}/?symbol={ETH}")


def test_history_uses_the_browsers_zone_and_goes_when_access_does(desk, sandbox, account, visit):
    sandbox.control.place("empty", "BTC/USDT", "buy", 1, 49000)
    order_id = until(account.orders.first).order_id
    page = visit(desk.viewer, "/history/", timezone_id="Asia/Tokyo", width=390)

    page.get_by_label("From").fill("2020-01-01")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator("main")).to_contain_text("whole days in Asia/Tokyo")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.get_by_role("link", name=order_id).click()
    expect(page.locator("#at-venue")).to_contain_text("Open")
    page.go_back()
    expect(page.locator("[data-order-id]")).to_have_count(1)
    account.shares.all().delete()
    expect(page.locator("main")).to_contain_text("Nothing matches")
