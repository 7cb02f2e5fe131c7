import re
from datetime import timedelta

from django.utils import timezone
from playwright.sync_api import expect

from accounts.equity import history
from accounts.equity.history import Figures, Point
from accounts.equity.tally import begin
from dashboard.live.relay import relay
from market.loop import on_loop
from tests.equity import hurry_recorder
from tests.waiting import until

# Whether each column of the equity pane has any of the line's blue in it.
LINE_COLUMNS = """canvas => {
  const { width, height } = canvas;
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  const columns = Array(width).fill(" ");
  for (let i = 0; i < data.length; i += 4) {
    if (data[i + 3] > 100 && data[i + 2] - data[i] > 100) columns[(i / 4) % width] = "#";
  }
  return columns.join("");
}"""


def record_an_earlier_run(account):
    began = timezone.now() - timedelta(minutes=30)
    for minutes in range(10):
        figures = Figures({"USDT": 90_000 + minutes}, {}, 0)
        point = Point(began + timedelta(minutes=minutes), began, figures)
        history.store(account.pk, True, point, begin(began, {}, 0))


def test_the_overview_is_live_row_by_row_and_its_chart_shows_gaps(
    desk, sandbox, visit, monkeypatch
):
    hurry_recorder(monkeypatch)
    account = desk.add_account(sandbox)
    desk.add_account(sandbox, "swing", is_paused=True)
    record_an_earlier_run(account)
    desk.go_live(account)
    page = visit(desk.viewer, "/", width=390)
    states = page.locator(".connection")
    expect(states).to_have_text(["live", "error"])
    sandbox.control.place("empty", "ETH/USDT", "sell", 10)
    expect(page.locator('[data-panel="overview"]')).to_contain_text("ETH/USDT short")
    expect(page.locator('[data-panel="exposure"] tbody tr').first).to_contain_text("ETH0-10-1")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    page.get_by_role("link", name="Chart of empty").click()
    expect(page.locator(".plot")).to_have_attribute("data-equity-runs", "2")
    page.get_by_role("button", name="USDT", exact=True).click()
    expect(page).to_have_url(re.compile(r"\?span=1d&currency=USDT$"))
    expect(page.locator(".reading")).to_contain_text(re.compile(r"Equity.99,997.70.USDT.PnL.-2.30"))

    def share_drawn():
        drawn = page.locator(".plot canvas").first.evaluate(LINE_COLUMNS)
        return drawn.count("#") / len(drawn)

    until(lambda: 0.2 < share_drawn() < 0.45)

    page.go_back()
    expect(states).to_have_text(["live", "error"])
    sandbox.control.deposit("empty", "USDT", 1_000_000)
    expect(page.locator(".totals")).to_contain_text("1,1")

    async def fall_silent():
        for viewer in list(relay.viewers):
            await viewer.send.__self__.close()

    monkeypatch.setattr("dashboard.live.consumer.PanelConsumer._show", lambda *arguments: None)
    on_loop(fall_silent())
    expect(states).to_have_text([re.compile(r"stale \d+ s"), "error"])
    expect(page.locator('[data-state="live"]')).to_have_count(0)
