import re
import signal

import pytest
from django.urls import reverse
from playwright.sync_api import expect

from accounts.models import Account, User
from accounts.topics import EXPOSURE
from tests.desk import BTC_INVERSE
from tests.people import PASSWORD
from tests.waiting import until

ALL_PANELS = 9


def panel(page, name):
    return page.locator(f'[data-panel="{name}"]')


def expect_all(page, state):
    expect(page.locator(f'[data-panel][data-state="{state}"]')).to_have_count(ALL_PANELS)
    page.wait_for_load_state()  # Panels come with the page, before the scripts that take keys.


def enter_order(page, price, quantity):
    form = page.locator('[data-form="order"]')
    form.locator("[name=price]").fill(price)
    form.locator("[name=quantity]").fill(quantity)
    form.locator('[data-action="submit"]').click()


def test_from_logging_in_to_a_position_and_through_an_outage(desk, sandbox, visit):
    desk.add_venue(sandbox)
    desk.workers.start()
    page, control = visit(None, "/accounts/"), sandbox.control
    page.fill("[name=username]", "trader")
    page.fill("[name=password]", PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_text("Add an account").click()
    page.get_by_role("link", name="Sandbox ccfox").click()
    page.fill("[name=name]", "Mine")
    page.fill("[name=key]", sandbox.accounts["empty"]["key"])
    page.fill("[name=secret]", "a mistake")
    page.get_by_role("button", name="Try and save").click()
    expect(page.locator(".problem")).to_contain_text("not saved")
    expect(page.locator("[name=key]")).to_have_value(sandbox.accounts["empty"]["key"])
    page.fill("[name=secret]", sandbox.accounts["empty"]["secret"])
    page.get_by_role("button", name="Try and save").click()
    expect_all(page, "live")
    assert page.evaluate("document.documentElement.scrollHeight") == 900

    control.set_price("BTC/USDT", 50100)
    page.locator('[data-side="bid"][data-price="50098"]').click()
    expect(page).to_have_title(re.compile("^50,100.0 BTC/USDT"))
    expect(page.locator("[name=price]")).to_have_value("50098")
    page.keyboard.type("3")
    page.keyboard.press("Enter")
    expect(page.locator("#dialog")).to_contain_text("Buy 3 BTC/USDT at 50098")
    page.locator('[data-action="confirm"]').dblclick()
    rows = panel(page, "orders").locator("[data-order-id]")
    expect(rows).to_contain_text(["50,098.0"])
    expect(page.locator("[data-mine]")).to_have_attribute("data-price", "50098")
    [first] = control.orders("empty")

    enter_order(page, "49000", "1")
    page.locator('[data-action="confirm"]').click()
    expect(rows).to_have_count(2)
    control.fill(first["id"])
    expect(panel(page, "positions")).to_contain_text("Long 3")
    expect(panel(page, "history").locator(f'[data-order-id="{first["id"]}"]')).to_contain_text(
        "Filled"
    )
    expect(page.locator(".legend")).to_have_attribute("data-drawn", "2 lines, 1 fills")
    rows.locator('[data-action="cancel"]').click()
    expect(rows).to_have_count(0)
    assert control.open_orders("empty") == []

    control.silence()
    expect_all(page, "stale")
    expect(panel(page, "book").locator(".state")).to_have_text(re.compile(r"stale \d+ s"))
    expect(page).to_have_title(re.compile("^STALE"))
    control.resume()
    expect_all(page, "live")


@pytest.mark.sandbox("ccfox", still=False)
def test_live_updates_disturb_no_typing_focus_scroll_tick_or_click(desk, account, sandbox, visit):
    control = sandbox.control
    placed = [control.place("empty", "BTC/USDT", "buy", 2, 46000 + n)["id"] for n in range(20)]
    page = visit(desk.trader, "/desk/")
    orders, scroller = panel(page, "orders"), panel(page, "orders").locator(".scroll")
    expect(orders.locator("[data-order-id]")).to_have_count(20)

    def row(index):
        return orders.locator(f'[data-order-id="{placed[index]}"]')

    row(8).get_by_role("checkbox").check()
    page.locator("[name=quantity]").click()
    page.keyboard.type("12")
    scrolled = scroller.evaluate("element => element.scrollTop")
    control.fill(placed[8], 1)
    expect(row(8)).to_contain_text("1 / 2")
    page.keyboard.type("3")
    expect(page.locator("[name=quantity]")).to_have_value("123")
    expect(row(8).get_by_role("checkbox")).to_be_checked()
    assert scroller.evaluate("element => element.scrollTop") == scrolled > 0

    # While the button is down, a row above goes, a new one comes and this one changes.
    button = row(9).locator('[data-action="cancel"]')
    button.hover()
    place = button.bounding_box()
    page.mouse.down()
    control.cancel(placed[10])
    newest = control.place("empty", "BTC/USDT", "buy", 1, 47000)["id"]
    control.fill(placed[9], 1)
    expect(row(9)).to_contain_text("1 / 2")
    expect(row(10)).to_have_count(0)
    assert button.bounding_box()["y"] == place["y"]
    page.mouse.up()
    expect(row(9)).to_have_count(0)
    assert {o["id"] for o in control.open_orders("empty")} == {*placed, newest} - set(placed[9:11])
    page.mouse.move(0, 0)
    expect(orders.locator("tbody tr").first).to_have_attribute("data-order-id", newest)
    expect(orders.locator("tbody tr")).to_have_count(19)


def test_the_keyboard_reaches_everything_and_no_single_key_sends(desk, sandbox, visit):
    sandbox.control.add_instruments(200)
    desk.go_live(desk.add_account(sandbox))
    page = visit(desk.trader, "/desk/")
    page.keyboard.press("?")
    expect(page.locator("#keys-help")).to_be_visible()
    page.keyboard.press("Escape")
    page.keyboard.press("/")
    expect(page.locator("#instruments")).to_contain_text("There are more")
    page.keyboard.type("eth usdt")
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile("symbol=1000002"))
    expect_all(page, "live")
    page.keyboard.press("s")
    page.keyboard.type("3100.03")
    page.keyboard.press("Tab")
    page.keyboard.type("2")
    page.keyboard.press("Enter")
    expect(page.locator("#order-problems")).to_contain_text("Nearest: 3100 or 3100.05")
    expect(page.locator("[name=price]")).to_be_focused()
    page.keyboard.press("Backspace")
    page.keyboard.press("Enter")
    expect(page.locator("#dialog")).to_contain_text("Sell 2 ETH/USDT at 3100")
    for key in ("Enter", "Space", "y", "Escape"):
        page.keyboard.press(key)
    expect(page.locator("#dialog")).to_be_hidden()
    page.keyboard.press("Enter")
    expect(page.locator("#dialog")).to_be_visible()
    assert sandbox.control.orders("empty") == []
    page.keyboard.press("Control+Enter")
    expect(page.locator('[data-outcome="accepted"]')).to_be_visible()
    assert len(sandbox.control.orders("empty")) == 1
    page.go_back()
    expect(page).to_have_title(re.compile("BTC/USDT"))


def test_choices_are_bookmarkable_and_times_are_in_the_named_zone(desk, account, sandbox, visit):
    User.objects.update(time_zone="Asia/Hong_Kong", red_is_up=True)
    sandbox.control.place("empty", "BTC/USDT", "buy", 1, None)
    page = visit(desk.viewer, "/desk/")
    chart = panel(page, "chart")
    expect(chart.locator("[data-switch]")).to_have_count(12)
    chart.get_by_role("button", name="1w").click()
    panel(page, "book").get_by_role("button", name="Depth").click()
    panel(page, "history").get_by_role("button", name="Fills").click()
    expect(page.locator(".depth-chart path")).to_have_count(2)
    expect(page.locator(".legend")).to_have_attribute("data-count", re.compile(r"^[3-5]\d\d$"))
    page.context.clear_cookies(name=re.compile("interval|book|history"))
    page.reload()
    expect(chart.locator('[aria-pressed="true"]')).to_have_text("1w")
    expect(page.locator(".depth-chart")).to_be_visible()
    expect(page.locator("[data-zone-name]")).to_have_text("Asia/Hong_Kong")
    filled = panel(page, "history").locator("time")
    hour = (int(filled.get_attribute("datetime")[11:13]) + 8) % 24
    expect(filled).to_have_text(re.compile(rf" {hour:02}:"))
    expect(panel(page, "history").locator(".buy")).to_have_css("color", "rgb(255, 117, 131)")
    expect(page.locator('[data-form="order"], [data-post]')).to_have_count(0)


def test_a_confirm_whose_answer_is_lost_can_be_repeated_safely(desk, account, sandbox, visit):
    page = visit(desk.trader, "/desk/")
    expect_all(page, "live")
    page.route("**/confirm/", lambda route: (route.fetch(), route.abort()), times=1)
    enter_order(page, "49000", "1")
    page.locator('[data-action="confirm"]').click()
    expect(page.locator("#dialog .problem")).to_contain_text("Confirming again here is safe")
    page.locator('[data-action="confirm"]').click()
    expect(page.locator('[data-outcome="accepted"]')).to_contain_text("not sent again")
    assert len(sandbox.control.orders("empty")) == 1
    page.faults.clear()


def test_an_expired_login_leads_to_the_login_page(desk, account, visit):
    page = visit(desk.trader, "/desk/")
    expect_all(page, "live")
    page.context.clear_cookies(name="sessionid")
    enter_order(page, "49000", "1")
    expect(page).to_have_url(re.compile(r"/login/\?next=%2Fdesk%2F"))
    expect(page.locator("[data-panel]")).to_have_count(0)


def test_on_a_phone_positions_cancel_and_halt_come_first(desk, sandbox, visit):
    desk.go_live(desk.add_account(sandbox, "main"))
    Account.objects.update(name="A name that is far too long for the picker")
    page = visit(desk.trader, "/desk/", width=390, height=844, has_touch=True, is_mobile=True)
    expect(panel(page, "positions").locator("tbody tr").first).to_be_in_viewport()
    page.get_by_role("button", name="Halt").tap()
    page.locator('#dialog [data-action="confirm"]').tap()
    expect(page.locator(".mode .badge")).to_have_text("Halted")
    expect(page.locator("summary .badge.play")).to_be_in_viewport(ratio=1)
    page.get_by_role("button", name="Trade", exact=True).tap()
    expect(page.locator(".mode-note")).to_contain_text("Halted")
    expect(page.locator(".mode-note")).to_be_in_viewport()
    page.locator('[data-action="cancel"]').first.tap()
    until(lambda: len(sandbox.control.open_orders("main")) == 4)
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_on_a_small_laptop_cancel_close_and_a_problem_are_in_sight(desk, sandbox, visit):
    desk.go_live(desk.add_account(sandbox, "main"))
    page = visit(desk.trader, "/desk/", width=1200, height=700)
    for name in ("Cancel", "Close…"):
        expect(page.get_by_role("button", name=name, exact=True).first).to_be_in_viewport(ratio=0.9)
    enter_order(page, "1,250", "1")
    expect(page.locator("#order-problems .problem")).to_be_in_viewport(ratio=0.9)


def test_the_form_says_what_an_order_comes_to_while_it_is_typed(desk, account, sandbox, visit):
    page = visit(desk.trader, "/desk/")
    worth, price = page.locator(".worth"), page.locator("[name=price]")
    page.fill("[name=quantity]", "3")
    price.fill("49001")
    expect(worth).to_have_text("0.03 BTC ≈ 1,470.03 USDT")
    price.fill("49,000")
    expect(worth).to_have_text("0.03 BTC")
    page.get_by_label("Market", exact=True).check()
    expect(price).to_have_value("")
    sandbox.control.set_price("BTC/USDT", 51000)
    expect(worth).to_have_text("0.03 BTC ≈ 1,530 USDT")
    page.get_by_label("Limit", exact=True).check()
    expect(price).to_have_value("49,000")
    expect(page.locator("[name=leverage]")).to_have_value("")  # A cross order takes the venue's.
    page.get_by_label("Isolated").check()
    expect(page.locator("[name=leverage]")).to_have_value("10")

    page.goto(f"/desk/{account.pk}/?symbol={BTC_INVERSE}")
    page.fill("[name=quantity]", "1000")
    page.get_by_label("Market", exact=True).check()
    expect(worth).to_have_text("1,000 USD ≈ 0.02 BTC")
    sandbox.control.down()
    expect(worth).to_have_text("1,000 USD")


def test_the_next_order_does_not_undo_a_change_of_leverage_unannounced(desk, sandbox, visit):
    account = desk.add_account(sandbox)
    sandbox.control.place("empty", "BTC/USDT", "buy", 1, None, leverage=20, isolated=True)
    desk.go_live(account)
    page = visit(desk.trader, "/desk/")
    leverage, dialog = page.locator("#order-leverage"), page.locator("#dialog")
    expect(leverage).to_have_value("20")
    page.get_by_role("button", name="Leverage…").click()
    dialog.get_by_label("Leverage").fill("2")
    dialog.get_by_role("button", name="Change").click()
    expect(leverage).to_have_value("2")
    desk.live(EXPOSURE.of(account.source), lambda e: e.positions[0].leverage == 2)

    enter_order(page, "49000", "1")
    expect(dialog).to_contain_text("Margin at 2×")
    expect(dialog.locator(".caution")).to_have_count(0)
    page.keyboard.press("Escape")
    leverage.fill("20")
    enter_order(page, "49000", "1")
    expect(dialog.locator(".caution")).to_contain_text("position is at 2×")


def test_a_notice_of_several_lines_keeps_them_apart_and_its_toast_goes_once_acknowledged(
    desk, account, sandbox, visit
):
    page = visit(desk.viewer, "/desk/")
    sandbox.control.notice("empty", "Sold 1.\n<i>Sold</i> 2.")
    expect(page.locator(".toast")).to_contain_text("Sold 1. <i>Sold</i> 2.")
    assert "Sold 1.\n<i>Sold</i> 2." in until(
        lambda: "".join(page.locator(".notices li").all_inner_texts())
    )
    expect(page.locator(".toast.warning")).to_be_visible()
    desk.trader.post(reverse("acknowledge", args=[account.pk, account.notices.get().pk]))
    expect(page.locator(".toast")).to_have_count(0)


def test_a_server_that_goes_silent_turns_the_page_stale_until_it_is_back(
    commands, sandbox, new_page
):
    commands.set_up_account(sandbox, PASSWORD, "main")
    server = commands.start("serve", "--port", 0)
    page = new_page(server.url)
    page.goto("/login/?next=/desk/")
    page.fill("[name=username]", "owner")
    page.fill("[name=password]", PASSWORD)
    page.keyboard.press("Enter")
    expect_all(page, "live")
    expect(page.locator(".legend")).to_contain_text("O ")
    server.popen.send_signal(signal.SIGSTOP)
    expect_all(page, "stale")
    expect(page.locator("#offline")).to_be_visible()
    expect(panel(page, "positions").locator(".state")).to_have_text(re.compile(r"stale \d+ s"))
    server.popen.send_signal(signal.SIGCONT)
    expect_all(page, "live")
    expect(page.locator("#offline")).to_be_hidden()
    page.excuse_outage()


def test_a_page_whose_scripts_never_load_says_that_it_is_not_live(desk, account, visit):
    page = visit(desk.viewer, "/healthz")
    page.route("**/socket.js", lambda route: route.abort())
    page.goto("/desk/")
    page.evaluate("document.getAnimations().forEach((animation) => animation.finish())")
    cover = page.evaluate("({ ...getComputedStyle(document.body, '::before') })")
    assert cover["visibility"] == "visible"
    assert "not live" in cover["content"]
    page.faults.clear()


def test_a_form_sent_before_htmx_has_loaded_waits_for_it(desk, sandbox, visit):
    venue, waiting = desk.add_venue(sandbox), []
    page = visit(desk.trader, "/me/")
    page.route("**/htmx-2.min.js", lambda route: waiting.append(route))
    page.goto(f"/accounts/add/{venue.pk}/", wait_until="commit")
    for name in ("name", "key", "secret"):
        page.fill(f"[name={name}]", f"a wrong {name}")
    page.keyboard.press("Enter")
    waiting[0].continue_()
    expect(page.locator("form .problem")).to_contain_text("not saved")
    expect(page.locator("[name=secret]")).to_have_value("a wrong secret")
