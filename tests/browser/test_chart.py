import re

from playwright.sync_api import expect

from accounts.models import User
from tests.waiting import until

# A canvas keeps no text, so note what is written on it.
RECORD_TEXT = """
  window.written = new Set();
  const { fillText } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
    written.add(text);
    fillText.call(this, text, ...rest);
  };
"""


def test_the_time_axis_is_ruled_by_the_hours_of_my_zone(desk, account, visit):
    User.objects.update(time_zone="Asia/Kathmandu")  # Its round hours are never those of UTC.
    page = visit(desk.viewer, "/me/")
    page.add_init_script(RECORD_TEXT)
    page.goto("/desk/?interval=5m")
    expect(page.locator(".legend")).to_have_attribute("data-count", re.compile(r"^\d{3}$"))

    def has_ticks_on_round_hours():
        texts = page.evaluate("[...written]")
        return sum(bool(re.fullmatch(r"\d\d:00", text)) for text in texts) >= 3

    until(has_ticks_on_round_hours)


def test_my_prices_off_the_scale_are_named_at_its_edge(desk, account, sandbox, visit):
    control = sandbox.control
    control.place("empty", "BTC/USDT", "buy", 1, None, leverage=2, isolated=True)
    for price in (41000, 44000, 43000, 42000):
        control.place("empty", "BTC/USDT", "buy", 2, price, leverage=2, isolated=True)
    far = control.place("empty", "BTC/USDT", "sell", 1, 60000, reduce_only=True)
    page = visit(desk.viewer, "/desk/")

    expect(page.locator(".off-scale.above span")).to_have_text(["▲ Sell 1 · 60,000.0"])
    nearest = [f"▼ Buy 2 · {thousands},000.0" for thousands in (44, 43, 42)]
    expect(page.locator(".off-scale.below span")).to_have_text(
        [*nearest, re.compile(r"▼ Liquidation · 25,\d{3}\.\d"), "▼ 1 more"]
    )
    control.cancel(far["id"])
    expect(page.locator(".off-scale.above span")).to_have_count(0)
