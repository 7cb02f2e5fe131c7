import pytest
from playwright.sync_api import expect

from accounts.models import Role, Share
from dashboard.boards.forms import placeable_kinds
from dashboard.panels.ref import PanelRef
from tests.boards import make_board, refs_of
from tests.desk import BTC
from tests.waiting import until

LIVE = '.tile > [data-panel][data-state="live"]'


def place_order(page, quantity, price=None):
    form = page.locator('[data-form="order"]')
    form.locator(f'[name="type"][value="{"limit" if price else "market"}"]').check()
    if price:
        form.locator('[name="price"]').fill(price)
    form.locator('[name="quantity"]').fill(quantity)
    form.locator('[data-action="submit"]').click()
    page.locator('[data-action="confirm"]').click()
    expect(page.locator('[data-outcome="accepted"]')).to_be_visible()


def test_a_traders_order_reaches_the_viewers_board_and_unsharing_blanks_it(desk, sandbox, visit):
    account = desk.add_account(sandbox)
    account.name = "Carry book"
    account.save()
    desk.go_live(account)
    url = make_board(desk.owner, PanelRef("orders", account.pk)).get_absolute_url()
    viewer = visit(desk.viewer, url)
    trader = visit(desk.trader, f"/desk/{account.pk}/?symbol={BTC}")

    place_order(trader, "2", "49000")
    row = viewer.locator("[data-order-id]")
    expect(row).to_contain_text("49,000.0")
    expect(row).to_contain_text("trader")
    expect(viewer.locator(".tile [data-post]")).to_have_count(0)
    trader.goto(url)
    expect(trader.locator('[data-action="cancel"]')).to_be_visible()
    trader.get_by_role("link", name="Wall mode").click()
    expect(trader.locator("#wall-bar")).to_be_visible()
    expect(trader.locator("[data-order-id]")).to_be_visible()
    expect(trader.locator(".tile :is(button, input):visible, nav")).to_have_count(0)

    account.shares.filter(user=desk.viewer.user).delete()
    expect(viewer.locator("[data-denied]")).to_contain_text("You may not see this panel.")
    html = viewer.content()
    assert [each for each in ("Carry book", "BTC", "49,000", "orders:") if each in html] == []
    expect(trader.locator("[data-order-id]")).to_be_visible()

    Share.objects.create(account=account, user=desk.viewer.user, role=Role.VIEWER)
    expect(row).to_contain_text("49,000.0")


def test_a_board_is_built_by_keyboard_on_a_phone_and_rearranged_by_dragging(desk, account, visit):
    page = visit(desk.owner, "/boards/", width=390)
    page.get_by_label("Name").fill("Pocket")
    page.keyboard.press("Enter")
    page.wait_for_url("**/edit/")
    page.get_by_label("Panel", exact=True).select_option("chart")
    page.get_by_label("Interval").select_option("1h")
    page.get_by_label("Instrument", exact=True).press_sequentially("eth")
    expect(page.locator("#found label")).to_have_count(1)
    expect(page.locator("#found input")).to_be_checked()
    page.keyboard.press("Enter")
    expect(page.locator('.tile [aria-pressed="true"]')).to_have_text("1h")
    expect(page.locator(".legend")).to_contain_text("O ")
    page.get_by_label("Panel", exact=True).select_option("positions")
    expect(page.get_by_label("Instrument", exact=True)).to_be_hidden()
    page.get_by_role("button", name="Add panel").press("Enter")
    expect(page.locator(LIVE)).to_have_count(2)

    first, chart = page.locator(".tile .panel").first, page.locator(".tile:has(.canvas)")
    later = chart.get_by_label("Move later")
    later.press("Enter")
    expect(first).to_have_attribute("data-panel", "positions")
    expect(later).to_be_focused()
    chart.get_by_label("Height").press("ArrowUp")
    expect(chart).to_contain_class("tall-7")
    chart.get_by_role("button", name="15m").press("Enter")
    board = desk.owner.user.boards.get()
    until(lambda: refs_of(board)[1].option == "15m")
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    page.set_viewport_size({"width": 1440, "height": 1200})
    chart.locator(".grip").drag_to(first)
    expect(first).to_have_attribute("data-panel", "chart")
    chart.get_by_label("Remove").press("Enter")
    expect(page.get_by_label("Move earlier")).to_have_count(1)
    expect(page.get_by_label("Move earlier")).to_be_focused()
    page.get_by_role("button", name="Delete…").click()
    page.get_by_role("button", name="Delete board").click()
    expect(page.get_by_text("You have no boards yet")).to_be_visible()


def test_every_kind_that_is_offered_goes_live_on_a_board(desk, account, visit):
    board, kinds = make_board(desk.owner), placeable_kinds()
    for kind in kinds:
        desk.owner.post(
            f"/boards/{board.key}/panels/", kind=kind, source=account.source, symbol=BTC
        )
    page = visit(desk.viewer, board.get_absolute_url())
    expect(page.locator(LIVE)).to_have_count(len(kinds))
    expect(page.locator(".canvas:has(canvas)")).to_have_count(2)


@pytest.mark.sandbox("ccfox", "xt", "longport", still=False)
def test_three_venues_move_on_one_board_and_a_stock_order_is_filled(desk, sandbox, visit):
    futures = desk.add_account(sandbox, "main")
    stocks = desk.add_account(sandbox["longport"])
    xt = desk.add_venue(sandbox["xt"])
    desk.go_live(futures, stocks)
    moving = [
        PanelRef("positions", futures.pk),
        PanelRef.of_market("book", xt, "btc_usdt"),
        PanelRef.of_market("book", stocks, "700.HK"),
        PanelRef.of_market("trades", stocks, "700.HK"),
    ]
    held = PanelRef("positions", stocks.pk)
    page = visit(desk.trader, make_board(desk.owner, *moving, held).get_absolute_url())
    expect(page.locator(LIVE)).to_have_count(5)
    figures = [
        page.locator(f'[data-ref="{ref.key}"] :is(tbody, .bids, .tape):has(td, b)')
        for ref in moving
    ]
    for each, before in [(each, each.text_content()) for each in figures]:
        expect(each).not_to_have_text(before)
    expect(page.locator(LIVE)).to_have_count(5)

    place_order(visit(desk.trader, f"/desk/{stocks.pk}/?symbol=700.HK"), "100")
    expect(page.locator(f'[data-ref="{held.key}"] [data-symbol]')).to_contain_text("Long 100")
    assert [order["status"] for order in sandbox["longport"].control.orders("empty")] == ["filled"]
