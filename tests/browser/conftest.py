import os
import re

import pytest
from django.conf import settings
from playwright.sync_api import expect, sync_playwright

from tests.chromium import launch

expect.set_options(timeout=20_000)


@pytest.fixture(scope="package")
def browser(django_db_setup):
    """Not for the whole run: Playwright keeps a loop running in this thread, as async tests do."""
    os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "true"
    with sync_playwright() as playwright:
        yield launch(playwright)
    del os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"]


def _excuse_outage(page):
    """The browser logs each attempt to reach a server that the test has killed."""
    page.close()
    page.faults[:] = [
        f for f in page.faults if not re.search(r"^WebSocket connection|net::ERR_", f)
    ]


@pytest.fixture
def new_page(browser):
    """Opens a page in a browser profile of its own. A script error, a console error or a request
    to another host fails the test; a test that expects one clears `page.faults`."""
    pages = []

    def open_page(url, width=1440, height=900, **options):
        context = browser.new_context(
            base_url=url, viewport={"width": width, "height": height}, **options
        )
        context.set_default_timeout(20_000)
        page = context.new_page()
        page.faults = []
        page.excuse_outage = lambda: _excuse_outage(page)
        page.on("pageerror", lambda error: page.faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and page.faults.append(line.text))
        page.on("request", lambda r: r.url.startswith(url) or page.faults.append(f"asked {r.url}"))
        pages.append(page)
        return page

    yield open_page
    faults = [fault for page in pages for fault in page.faults]
    for page in pages:
        page.context.close()
    assert faults == []


@pytest.fixture
def visit(desk, new_page):
    """`visit(desk.trader, "/desk/")` gives a page on which that person is logged in."""

    def open_as(person, path, **options):
        page = new_page(desk.url, **options)
        if person:
            cookie = {"name": settings.SESSION_COOKIE_NAME, "value": person.session_key}
            page.context.add_cookies([cookie | {"url": desk.url}])
        page.goto(path)
        return page

    return open_as
