from playwright.sync_api import expect

from accounts.models import Account


def test_from_any_page_of_a_phone_every_account_is_halted_and_flat(desk, sandbox, visit):
    accounts = [desk.add_account(sandbox, name) for name in ("main", "empty")]
    sandbox.control.place("empty", "ETH/USDT", "sell", 2, None)
    sandbox.control.place("empty", "ETH/USDT", "sell", 1, 3500)
    desk.go_live(*accounts)
    page = visit(desk.trader, "/alerts/", width=390, height=844, has_touch=True, is_mobile=True)
    button, dialog = page.get_by_role("button", name="Stop everything…"), page.locator("#dialog")
    expect(button).to_be_in_viewport(ratio=1)
    button.tap()
    dialog.get_by_label("close every position").tap()
    expect(dialog.locator('[data-action="confirm"]')).to_be_in_viewport(ratio=1)
    assert set(Account.objects.values_list("mode", flat=True)) == {"active"}
    dialog.locator('[data-action="confirm"]').tap()

    expect(dialog.locator('[data-flatten="done"]')).to_have_count(2, timeout=40_000)
    expect(dialog.locator("h2")).to_have_text("Everything is stopped")
    assert set(Account.objects.values_list("mode", flat=True)) == {"halted"}
    for name in ("main", "empty"):
        assert sandbox.control.positions(name) == sandbox.control.open_orders(name) == []
    assert page.evaluate("document.documentElement.scrollWidth") == 390
