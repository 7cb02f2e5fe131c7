import re

from playwright.sync_api import expect

from dashboard.boards.arranging import add_tile
from dashboard.panels.ref import PanelRef
from tests.boards import make_board
from tests.desk import BTC
from tests.people import PASSWORD
from tests.processes import Visitor, free_port

LIVE = '.tile [data-state="live"]'
ASK_NOW = "document.dispatchEvent(new Event('deskwatch:board'))"


def test_a_wall_goes_stale_when_the_server_is_killed_and_returns_with_it(
    commands, sandbox, new_page
):
    account_id, port = commands.set_up_account(sandbox, PASSWORD), free_port()
    server = commands.start("serve", "--port", port)
    page = new_page(server.url)
    with Visitor(server.url) as owner:
        owner.log_in("owner", PASSWORD)
        url = owner.send_form("/boards/", name="Hall").headers["HX-Redirect"].removesuffix("edit/")
        owner.send_form(f"{url}panels/", kind="positions", source=f"a{account_id}")
        cookies = [{"name": n, "value": v, "url": server.url} for n, v in owner.cookies.items()]
    page.context.add_cookies(cookies)
    page.goto(f"{url}wall/")
    expect(page.locator("#alarm")).to_be_empty()
    page.evaluate("navigator.serviceWorker.ready.then(() => { window.isSamePage = true })")

    server.kill()
    expect(page.locator("#alarm")).to_contain_text("Deskwatch is not answering")
    expect(page.locator('.tile [data-state="stale"]')).to_have_count(1)
    expect(page).to_have_title(re.compile("^STALE"))
    opened_meanwhile = page.context.new_page()
    opened_meanwhile.goto(f"{url}wall/")
    expect(opened_meanwhile.get_by_text("comes back by itself")).to_be_visible()

    sandbox.control.place("empty", "BTC/USDT", "buy", 3)
    assert commands.start("serve", "--port", port).url == server.url
    for wall in (page, opened_meanwhile):
        expect(wall.locator(LIVE)).to_contain_text("Long 3")
        expect(wall.locator("#alarm")).to_be_empty()
    assert page.evaluate("window.isSamePage")
    page.excuse_outage()


def test_a_wall_fits_any_display_and_follows_edits_and_releases(desk, account, visit, monkeypatch):
    board = make_board(desk.owner, PanelRef.of_market("book", account, BTC))
    page = visit(desk.viewer, f"/boards/{board.key}/wall/", timezone_id="Asia/Hong_Kong")
    expect(page.locator(".wall-clock")).to_have_text(re.compile(r"\d\d:\d\d:\d\d Asia/Hong_Kong"))
    add_tile(board, PanelRef("positions", account.pk))
    expect(page.locator(LIVE)).to_have_count(2)

    heights = []
    for width, height in ((3840, 2160), (1280, 720)):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("new Promise(requestAnimationFrame)")
        last = page.locator(".tile").last.evaluate("tile => tile.getBoundingClientRect().toJSON()")
        assert 0.99 < last["right"] / width <= 1 and 0.99 < last["bottom"] / height <= 1
        assert page.evaluate("document.documentElement.scrollHeight") == height
        heights.append(page.locator("h1").evaluate("h => h.getBoundingClientRect().height"))
    assert 2.8 < heights[0] / heights[1] < 3.2

    with page.expect_event("load"):
        monkeypatch.setattr("dashboard.boards.views.release", lambda: "next")
        with page.expect_response("**/tiles/*"):
            page.evaluate(ASK_NOW)
        page.evaluate(ASK_NOW)
    expect(page.locator("#wall-bar")).to_have_attribute("data-release", "next")
    expect(page.locator("#alarm")).to_be_empty()

    board.delete()
    page.evaluate(ASK_NOW)
    expect(page.locator("#alarm")).to_have_text("This board has been deleted")
    page.clock.install()
    page.evaluate("import('/static/js/overlays.js').then((m) => m.toast('Margin', 'warning'))")
    expect(page.locator(".toast")).to_have_count(1)
    page.clock.fast_forward(31_000)
    expect(page.locator(".toast")).to_have_count(0)
