from playwright.sync_api import expect


def test_every_panel_is_live(desk, account, visit):
    page = visit(desk.owner, "/desk/")
    expect(page.locator('[data-panel][data-state="live"]')).to_have_count(9)
