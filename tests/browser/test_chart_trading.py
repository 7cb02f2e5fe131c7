"""Trading from the chart, judged by what the sandbox holds afterwards."""

import re
from decimal import Decimal as D

import pytest
from playwright.sync_api import expect

from accounts.models import Share
from tests.boards import make_board
from tests.scene import Scene
from tests.waiting import until

PHONE = {"width": 390, "height": 844, "has_touch": True, "is_mobile": True}


@pytest.fixture
def scene(desk, sandbox):
    return Scene(desk, sandbox).start()


def tag(page, kind):
    return page.locator(f".tag.of-{kind}:not(.ended)")


def middle_of(locator):
    locator.hover()  # Waits until it stands still.
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def previewed(page):
    text = page.locator(".preview").inner_text()
    return D(re.match(r"Move to ([\d,]+\.?\d*)", text)[1].replace(",", ""))


def confirm(page):
    page.locator('#dialog [data-action="confirm"]').click()
    expect(page.locator("#dialog")).to_be_hidden()


def test_a_bracket_sized_by_risk_fills_has_its_stop_dragged_and_ends_flat(scene, visit):
    page = visit(scene.trader, "/desk/")
    form = page.locator('[data-form="order"]')
    typed = {"price": 49900, "quantity": 200, "stop_loss": 48900, "take_profit": 52000}
    for name, value in typed.items():
        form.locator(f"[name={name}]").fill(str(value))
    form.get_by_label("Size in").select_option("risk")
    form.locator('[data-action="submit"]').click()
    expect(page.locator("#dialog .headline")).to_contain_text("Buy 20 BTC/USDT at 49900")
    confirm(page)
    expect(tag(page, "buy")).to_contain_text("Buy 20")

    scene.truth.fill(scene.resting()[0]["id"])
    expect(page.locator('[data-panel="positions"]')).to_contain_text("Long 20")
    expect(tag(page, "stop")).to_contain_text(re.compile(r"Stop 20 .* -200\.00 · held here"))
    expect(tag(page, "target")).to_contain_text(re.compile(r"Target 20 .* \+420\.00"))

    x, _ = middle_of(tag(page, "stop").locator(".handle"))
    chart = page.locator(".canvas").bounding_box()
    page.mouse.down()
    page.mouse.move(x, chart["y"] + chart["height"] * 0.78, steps=3)
    wanted = previewed(page)
    assert 48900 < wanted < 50000
    expect(page.locator(".preview")).to_contain_text(f"{(wanted - 49900) / 5:+,.2f} USDT")
    # In mid-drag the price makes a new high, and another order comes.
    scene.move(103)
    other = scene.truth.place("empty", "BTC/USDT", "buy", 1, 45000)
    expect(page.locator(".legend")).to_have_attribute("data-drawn", re.compile("^[45] lines"))
    expect(page).to_have_title(re.compile("^51,500"))
    page.mouse.move(x + 30, chart["y"] + chart["height"] * 0.78)
    assert previewed(page) == wanted
    page.mouse.up()
    expect(page.locator("#dialog .headline")).to_contain_text(f"falls to {wanted.normalize():f}")
    expect(page.locator(".preview")).to_be_hidden()
    expect(tag(page, "stop")).to_contain_text("-200.00")
    confirm(page)
    scene.has_stops(("stop", 20, wanted / 500), ("take_profit", 20, 104))
    expect(tag(page, "stop")).to_contain_text(f"{(wanted - 49900) / 5:+,.2f}")
    tag(page, "buy").locator(".cancel").click()
    until(lambda: other["id"] not in [order["id"] for order in scene.resting()])

    scene.truth.gap("BTC/USDT", wanted - 10)  # Short of where the stop first was.
    expect(page.locator('[data-panel="positions"]')).to_contain_text("No open positions")
    expect(page.locator('[data-panel="orders"]')).to_contain_text("No active orders")
    expect(page.locator(".tag:not(.ended)")).to_have_count(0)
    assert (scene.held(), scene.resting(), scene.stops()) == (0, [], [])


def test_lines_move_by_keyboard_and_by_themselves_and_go_grey_in_an_outage(scene, visit):
    scene.long(2).protect(stop=98)
    scene.truth.place("empty", "BTC/USDT", "buy", 3, 49990)
    page, watching = visit(scene.trader, "/desk/"), visit(scene.desk.viewer, "/desk/")
    expect(tag(watching, "stop")).to_contain_text("Stop 2")
    expect(watching.locator(".canvas button")).to_have_count(0)
    watching.close()

    tag(page, "buy").locator(".handle").focus()
    for key in ("PageDown", "Escape", "Shift+ArrowDown", "ArrowUp"):
        page.keyboard.press(key)
    assert previewed(page) == D("49985.5")
    page.keyboard.press("Enter")
    expect(page.locator("#dialog .headline")).to_contain_text("Buy 3 BTC/USDT at 49985.5")
    confirm(page)
    until(lambda: [order["price"] for order in scene.resting()] == [D("49985.5")])

    # By the line itself, away from its tag. Escape gives up.
    expect(tag(page, "buy").locator(".cancel")).to_have_attribute("title", re.compile("49,985.5"))
    x, y = middle_of(tag(page, "buy").locator(".handle"))
    page.mouse.move(x + 250, y)
    page.mouse.down()
    page.mouse.move(x + 250, y + 20, steps=2)
    assert previewed(page) < 49985
    page.keyboard.press("Escape")
    page.mouse.up()
    expect(page.locator(".preview")).to_be_hidden()

    tag(page, "stop").locator(".handle").focus()
    for _ in range(21):
        page.keyboard.press("PageUp")
    page.keyboard.press("Enter")
    expect(page.locator(".toast.error")).to_contain_text("at once")
    page.keyboard.press("Delete")
    expect(page.locator("#dialog")).to_contain_text("Cancel 1 order")
    page.keyboard.press("Escape")
    scene.has_stops(("stop", 2, 98))

    scene.truth.down()
    for kind in ("entry", "buy", "stop"):
        expect(tag(page, kind)).to_contain_text("stale")
    expect(page.locator("[data-mine]")).to_have_count(0)


def test_a_finger_moves_and_cancels_on_a_board_but_nothing_does_on_a_wall(scene, visit):
    desk, board = scene.desk, make_board(scene.trader)
    chosen = {"kind": "chart", "source": scene.account.source, "symbol": scene.symbol}
    scene.trader.post(f"/boards/{board.key}/panels/", **chosen)
    scene.truth.place("empty", "BTC/USDT", "buy", 3, 49990)
    shown = desk.stranger.get(board.get_absolute_url()).text
    assert 'data-panel="chart"' in shown and "marks:" not in shown

    page = visit(scene.trader, board.get_absolute_url(), **PHONE)
    expect(page.locator(".whose")).to_have_text("Account: empty")
    expect(page.locator(".on-scale .handle")).to_be_visible()
    x, y = middle_of(tag(page, "buy").locator(".handle"))
    touch = page.context.new_cdp_session(page)
    for kind, down in (("touchStart", 0), ("touchMove", 20), ("touchMove", 40)):
        points = [{"x": x, "y": y + down}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    wanted = previewed(page)
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    confirm(page)
    until(lambda: [order["price"] for order in scene.resting()] == [wanted])
    expect(tag(page, "buy").locator(".cancel")).to_have_attribute(
        "title", re.compile(f"{wanted:,}")
    )
    tag(page, "buy").locator(".handle").tap()
    expect(page.locator("#dialog [name=price]")).to_have_value(f"{wanted.normalize():f}")
    page.keyboard.press("Escape")
    tag(page, "buy").locator(".cancel").tap()
    until(lambda: scene.resting() == [])

    scene.truth.place("empty", "BTC/USDT", "buy", 4, 49990)
    page.goto(f"/boards/{board.key}/wall/")
    expect(tag(page, "buy")).to_contain_text("Buy 4")
    expect(page.locator(".canvas button")).to_have_count(0)
    Share.objects.filter(user=scene.trader.user).delete()
    expect(page.locator(".tag:not(.ended)")).to_have_count(0)
    expect(page.locator('[data-panel="chart"]')).to_have_attribute("data-state", "live")
