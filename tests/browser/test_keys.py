import pytest
from playwright.sync_api import expect

from accounts.models import Account


@pytest.mark.sandbox("okx")
def test_the_form_keeps_the_keys_while_it_asks_about_withdrawal(desk, sandbox, visit):
    keys = sandbox.accounts["empty"]
    sandbox.control.call("set_key", account="empty", can_withdraw=True)
    page = visit(desk.owner, f"/accounts/add/{desk.add_venue(sandbox).pk}/")
    for name, value in (keys | {"name": "Mine"}).items():
        page.fill(f"[name={name}]", value)
    page.click("text=Try and save")
    page.get_by_label("I accept the risk").check()
    expect(page.locator("[name=secret]")).to_have_value(keys["secret"])
    assert not any(value in page.content() for value in keys.values())
    page.click("text=Try and save")
    page.wait_for_url("**/desk/*/")
    assert Account.objects.get().key_report["is_withdrawal_accepted"]
