"""Every page, in both themes and on a phone. `new_page` fails on console errors and other hosts."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from accounts.models import User
from tests.everything import make_everything, routes

SHARED_PAGES = "overview desk market-desk markets equity boards board wall order alerts status"
RECORD_PAGES = "records-orders records-fills records-notices records-audit"
PNL_PAGES = "positions pnl pnl-settings records-ledger records-trades"
OWN_PAGES = "accounts add-account account batch edit-board me enrol login welcome"
ADMIN_PAGES = "people venues add-venue edit-venue destinations"
PAGES = f"{SHARED_PAGES} {RECORD_PAGES} {PNL_PAGES} {OWN_PAGES} {ADMIN_PAGES}".split()
# On the desk, what opens over it.
OVERLAYS = {
    "review": ["[name=price]=49000", "[name=quantity]=1", '[data-action="submit"]'],
    "close": ["text=Close…"],
    "margin": ["text=Margin… >> nth=1"],
    "flatten": ["text=Flatten…"],
    "cancel all": ["text=Cancel all…"],
    "picker": ["button.picker"],
    "ladder": ["text=Ladder…"],
    "protect": ['[data-action="protect"] >> nth=0'],
    "amend": ["text=Amend… >> nth=0"],
    "halt": ["text=Halt…"],
    "stop everything": ["text=Stop everything…"],
    # Last, since it leaves nothing for the others to act on.
    "flattened": ["text=Flatten…", '[data-action="confirm"]', '[data-flatten="done"]'],
}
SERIOUS = """async (theme) => {
  document.documentElement.dataset.theme = theme;
  const { violations } = await axe.run({ resultTypes: ["violations"] });
  return violations.filter(({ impact }) => impact === "serious" || impact === "critical")
    .map(({ id, nodes }) => `${theme} ${id}: ${nodes[0].target} ${nodes[0].failureSummary}`);
}"""


def faults_of(page):
    page.evaluate(Axe().axe_script)
    found = page.evaluate(SERIOUS, "dark") + page.evaluate(SERIOUS, "light")
    page.set_viewport_size({"width": 390, "height": 844})
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    if (width := page.evaluate("document.documentElement.scrollWidth")) > 390:
        found.append(f"{width} px wide on a phone")
    if page.locator('img[src="x"]').count():
        found.append("a name became markup")
    page.set_viewport_size({"width": 1440, "height": 900})
    return found


@pytest.fixture
def world(desk, sandbox):
    User.objects.filter(username="owner").update(is_admin=True)
    return make_everything(desk, sandbox)


def test_no_page_is_left_out(desk, world):
    def is_page(route):
        reply = desk.owner.get(world.url(route))
        return reply.status_code == 200 and b"<!doctype" in getattr(reply, "content", b"")[:20]

    assert sorted(filter(is_page, routes())) == sorted(PAGES)


@pytest.mark.timeout(300)
@pytest.mark.parametrize("half", [0, 1])
def test_pages_are_accessible_in_both_themes_and_fit_a_phone(desk, world, visit, half):
    page, faults = visit(desk.owner, "/me/"), {}
    for route in PAGES[half::2]:
        page.goto(world.url(route))
        expect(page.locator('[data-state="connecting"], .htmx-request')).to_have_count(0)
        faults[route] = faults_of(page)
    assert {route: found for route, found in faults.items() if found} == {}


@pytest.mark.timeout(300)
def test_dialogs_and_stale_panels_are_accessible_too(desk, world, sandbox, visit):
    world.account.intents.update(outcome="not_found")  # Flatten would wait for an unknown order.
    page, faults = visit(desk.owner, world.url("desk")), {}
    for name, steps in OVERLAYS.items():
        for step in steps:
            field, _, typed = step.partition("]=")
            page.fill(f"{field}]", typed) if typed else page.click(step)
        expect(page.locator("dialog[open] :is(footer, a)").first).to_be_visible()
        faults[name] = faults_of(page)
        page.keyboard.press("Escape")
    sandbox.control.down()
    expect(page.locator('[data-panel][data-state="live"]')).to_have_count(0)
    faults["stale"] = faults_of(page)
    assert {name: found for name, found in faults.items() if found} == {}
