import pytest
from playwright.sync_api import expect

from tests.people import PASSWORD
from tests.processes import free_port


@pytest.mark.timeout(300)
def test_a_page_outlives_its_web_process(commands, sandbox, new_page):
    commands.set_up_account(sandbox, PASSWORD)
    port = free_port()
    server = commands.start("serve", "--port", port)
    page = new_page(server.url)
    page.goto("/login/?next=/status/")
    page.fill("[name=username]", "owner")
    page.fill("[name=password]", PASSWORD)
    page.press("[name=password]", "Enter")
    expect(page.locator('[data-connection="live"]').first).to_be_visible()
    expect(page.locator("#status time").first).not_to_have_text(page.inner_text("#status time"))
    page.goto("/desk/?symbol=1000000")
    orders = page.locator('[data-panel="orders"]')
    expect(orders).to_have_attribute("data-state", "live")
    page.wait_for_selector("html[data-watched]")
    page.evaluate("window.isSamePage = true")

    server.kill()
    expect(orders).to_have_attribute("data-state", "stale")
    order = sandbox.control.place("empty", "BTC/USDT", "buy", 1, "49000")
    assert commands.start("serve", "--port", port).url
    expect(orders.locator(f'[data-order-id="{order["id"]}"]')).to_be_visible()
    expect(page.locator('[data-panel]:not([data-state="live"])')).to_have_count(0)
    assert page.evaluate("window.isSamePage")
    expect(page.locator(".legend")).to_contain_text("O ")
    page.excuse_outage()
