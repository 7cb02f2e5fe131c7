from decimal import Decimal as D

import pytest
from playwright.sync_api import expect

from accounts.models import Account
from tests.waiting import until


def test_the_form_offers_what_each_type_takes_and_shows_the_room_there_is(desk, sandbox, visit):
    sandbox.control.place("empty", "BTC/USDT", "buy", 10, "48000", leverage=10)
    account = desk.add_account(sandbox, max_exposure=D(20_000), limits_currency="USDT")
    desk.go_live(account)
    page = visit(desk.trader, "/desk/")
    form, dialog = page.locator('[data-form="order"]'), page.locator("#dialog")
    available = sandbox.control.balances("empty")["USDT"]["available"]
    expect(form.locator(".funds")).to_contain_text(f"{available:,.2f} USDT")
    expect(form.locator("[name=leverage]")).to_have_attribute("placeholder", "10")
    page.get_by_role("button", name="Limits 25%").click()
    expect(page.locator("#limits-used")).to_contain_text("5,000.00 of 20,000.00 USDT")
    page.keyboard.press("Escape")

    def offered():
        names = ("price", "trigger", "trail_percent", "trigger_source")
        fields = {name: form.locator(f"[name={name}]") for name in names}
        return [name for name, field in fields.items() if field.is_visible() and field.is_enabled()]

    assert offered() == ["price"]
    form.get_by_label("Stop-limit").check()
    assert offered() == ["price", "trigger", "trigger_source"]
    expect(form.locator("[name=trigger_source]")).to_have_value("mark")
    form.locator("[name=trigger]").fill("51000")
    form.locator("[name=type][value=trailing]").check()
    assert offered() == ["trail_percent", "trigger_source"]

    # The trigger that was typed is not sent with another type.
    form.get_by_label("Limit", exact=True).check()
    for name, typed in {"price": "49500", "quantity": "100", "stop_loss": "48500"}.items():
        form.locator(f"[name={name}]").fill(typed)
    form.get_by_label("Size in").select_option("risk")
    form.locator('[data-action="submit"]').click()
    expect(dialog.locator(".headline")).to_contain_text("Buy 10 BTC/USDT at 49500")
    expect(dialog).to_contain_text("-100.00 USDT")
    dialog.locator('[data-action="confirm"]').click()
    until(lambda: len(sandbox.control.open_orders("empty")) == 2)

    Account.objects.update(max_exposure=None)
    expect(page.locator(".limits")).to_be_hidden()
    sandbox.control.down()
    expect(form.locator(".funds")).to_have_text("Available is not live", use_inner_text=True)


@pytest.mark.parametrize("width", [1440, 390])
def test_nothing_covers_a_review(desk, account, sandbox, visit, width):
    page = visit(desk.trader, "/desk/", width=width)
    page.fill("[name=price]", "49000")
    page.fill("[name=quantity]", "1")
    page.locator('[data-action="submit"]').click()
    expect(page.locator('[data-action="confirm"]')).to_be_visible()
    for number in range(3):
        sandbox.control.notice("empty", f"Notice {number}", title=f"Title {number}")
    expect(page.locator(".toast")).to_have_count(3)
    review = page.locator("#dialog").bounding_box()
    shown = [each.bounding_box() for each in page.locator(".toast:visible").all()]
    assert len(shown) == (3 if width > 1000 else 0)
    assert all(toast["x"] >= review["x"] + review["width"] for toast in shown)
    page.keyboard.press("Escape")
    expect(page.locator(".toast:visible")).to_have_count(3)
