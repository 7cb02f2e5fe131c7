import time

from playwright.sync_api import expect


def test_a_rule_made_in_the_browser_fires_as_a_toast_in_which_markup_stays_text(
    desk, account, sandbox, visit
):
    page = visit(desk.trader, "/alerts/", timezone_id="Asia/Hong_Kong")
    page.get_by_text("Add an alert").click()
    page.get_by_role("button", name="Price crossing").click()
    page.get_by_label("Instrument").fill("btc/usdt")
    page.get_by_label("Price", exact=True).fill("50,100")
    page.get_by_label("Note").fill("<b>Sell</b>")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("dialog .problem")).to_contain_text("could mean")
    page.get_by_label("Price", exact=True).fill("50100")
    page.get_by_role("button", name="Save").click()
    row = page.get_by_role("row", name="BTC/USDT rises to 50,100")
    expect(row).to_contain_text("Armed")

    sandbox.control.set_price("BTC/USDT", 50200)
    toast = page.locator(".toast.warning")
    expect(toast).to_contain_text("empty: BTC/USDT rose to 50,100")
    expect(toast).to_contain_text("Note: <b>Sell</b>")
    expect(row).to_contain_text("Fired")
    in_hong_kong = account.alert_rules.get().recent_firings[0] + 8 * 3600
    expect(row.locator("time")).to_have_text(time.strftime("%m-%d %T", time.gmtime(in_hong_kong)))
