import re

from playwright.sync_api import expect

from tests.waiting import until


def test_the_table_keeps_its_choices_and_its_rows_still_and_trades(desk, sandbox, visit):
    control, account = sandbox.control, desk.add_account(sandbox)
    desk.add_account(sandbox, "swing", is_paused=True)
    control.place("empty", "BTC/USDT", "buy", 10)
    control.place("empty", "ETH/USDT", "sell", 10)
    control.place("empty", "BTC/USDT", "buy", 1, 40_000)
    desk.go_live(account)
    page = visit(desk.trader, "/positions/")
    held, orders = page.locator("tr[data-symbol] th"), page.locator("tr[data-order-id]")
    expect(page.locator("tr.unknown")).to_contain_text("swing: what is held is not known. Paused")

    control.set_price("BTC/USDT", 51_000)
    page.get_by_role("button", name="Unrealised PnL").click()
    expect(held).to_have_text(["ETH/USDT", "BTC/USDT"])
    held.first.hover()
    control.set_price("BTC/USDT", 45_000)
    expect(page.locator('tr[data-symbol] [data-label="Mark"]').last).to_contain_text("45,000")
    expect(held).to_have_text(["ETH/USDT", "BTC/USDT"])
    page.locator("h1").hover()
    expect(held).to_have_text(["BTC/USDT", "ETH/USDT"])

    page.get_by_role("searchbox").fill("btc (")
    expect(held).to_have_count(0)
    page.get_by_role("searchbox").fill("btc")
    page.get_by_role("button", name="By asset").click()
    expect(page).to_have_url(re.compile(r"\?(?=.*q=btc(&|$))(?=.*sort=pnl)(?=.*group=asset)"))
    page.reload()
    expect(held).to_have_text(["BTC/USDT"])
    expect(page.locator(".subtotal").last).to_contain_text("BTC 1 position, 1 order Incomplete")

    orders.get_by_role("button", name="Cancel").click()
    expect(orders).to_have_count(0)
    page.get_by_role("button", name="Close…").click()
    page.locator("dialog button.primary").click()
    page.locator('[data-action="confirm"]').click()
    until(lambda: len(control.positions("empty")) == 1)
    expect(held).to_have_count(0)

    page.goto("/positions/")
    control.down()
    expect(page.locator("tr[data-symbol] .row-state")).to_have_text(re.compile(r"stale \d+ s"))


def test_every_page_can_be_reached_from_the_navigation_at_any_width(desk, visit):
    page = visit(desk.viewer, "/positions/", width=1280)
    links = page.get_by_role("navigation", name="Pages").get_by_role("link")
    expect(links).to_have_count(9)
    page.set_viewport_size({"width": 390, "height": 844})
    page.get_by_text("More", exact=True).click()
    expect(links).to_have_count(9)
    for link in links.all():
        expect(link).to_be_in_viewport(ratio=1)
