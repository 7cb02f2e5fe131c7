from playwright.sync_api import expect


def test_columns_are_mapped_without_choosing_the_file_again(desk, account, sandbox, visit):
    page = visit(desk.trader, f"/accounts/{account.pk}/batch/")
    rows = (
        "Monday's plan\n"
        "Symbol,Action,Order Type,LmtPrice,Size ($),Trigger,Guard,Desk,Note\n"
        "BTCUSDT,BUY,LMT,49000,1000,,47000,east,core\n"
        "ETHUSDT,SELL,LMT,3100,2500,,,east,hedge\n"
        "BTCUSDT,BUY,STP,,600,52000,,west,breakout\n"
        "Total,,,,4100\n"
    )
    upload = {"name": "plan.csv", "mimeType": "text/csv", "buffer": rows.encode()}
    page.set_input_files("[name=file]", upload)
    page.click("button:text('Preview')")
    expect(page.locator(".undecided")).to_have_count(2)
    page.get_by_label("Read the column “Guard” as").select_option("Stop loss")
    page.get_by_label("Ignore the column “Desk”").check()
    page.click("button:text('Preview')")
    expect(page.locator("#dialog")).to_contain_text("stop loss 47000")
    page.click('[data-action="confirm"]')
    expect(page.locator('[data-outcome="accepted"]')).to_have_count(3)
    assert len(sandbox.control.orders("empty")) == 2
    page.keyboard.press("Escape")
    page.click("button:text('Clear')")
    expect(page.locator(".mapping")).to_have_count(0)
