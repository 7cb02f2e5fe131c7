from playwright.sync_api import expect

from tests.waiting import until

# Gives the book's states from the moment at which the wall clock alone jumps.
SLEEP = """() => {
  const book = document.querySelector('[data-panel="book"]'), now = Date.now;
  window.states = [];
  const observer = new MutationObserver(() => states.push(book.dataset.state));
  observer.observe(book, { attributeFilter: ["data-state"] });
  Date.now = () => now() + 20000;
}"""


def test_a_page_that_has_slept_is_stale_until_it_has_a_new_socket(desk, account, sandbox, visit):
    page = visit(desk.trader, f"/desk/{account.pk}/")
    book = page.locator('[data-panel="book"]')
    expect(book).to_have_attribute("data-state", "live")
    sandbox.control.set_price("BTC/USDT", 51000)
    expect(book).to_contain_text("51,000.5")  # Only the socket can have brought that.
    page.evaluate(SLEEP)
    until(lambda: "stale" in page.evaluate("states"))
    expect(book).to_have_attribute("data-state", "live")
