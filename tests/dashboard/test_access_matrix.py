"""Every route and every panel, against everybody. A route with no entry here fails the test."""

import warnings
from copy import deepcopy

import pytest
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext
from websockets.exceptions import ConnectionClosed

from accounts.people import tokens
from dashboard.api.endpoints import ENDPOINTS
from dashboard.panels import KINDS
from dashboard.panels.base import Scope
from dashboard.panels.ref import PanelRef
from tests.desk import BTC
from tests.everything import MARKUP, make_everything, routes
from tests.people import Tab

OWNER = {"owner"}
TRADERS = OWNER | {"trader"}
VIEWERS = TRADERS | {"viewer"}
ADMIN = {"admin"}
LOGGED_IN = VIEWERS | ADMIN | {"stranger"}
ANYONE = LOGGED_IN | {"anonymous"}

API = [f"api-{endpoint.name}" for endpoint in ENDPOINTS]
WHO_MAY = [
    (ANYONE, "api-description favicon healthz login logout welcome open-link use-link"),
    (
        LOGGED_IN,
        """overview last-desk market-desk market-instruments accounts add-account markets my-desk
        favourite boards board-instruments wall-worker board board-tiles wall copy-board
        records-orders export-orders records-fills export-fills records-notices export-notices
        records-ledger export-ledger records-trades export-trades pnl export-pnl pnl-settings
        positions team-equity
        records-audit export-audit alerts status login-code me set-preferences change-password
        log-out-elsewhere enrol make-token""",
    ),
    (VIEWERS, "desk instruments equity equity-points order order-at-venue alert-states"),
    (
        TRADERS,
        """order-leverage
        review-order size-order confirm amend-order cancel-orders review-cancels dismiss-unknown
        close-position flatten change-margin batch batch-template halt acknowledge
        note-trade
        ladder flatten-progress protect-position stop-everything stop-everything-progress
        add-alert edit-alert switch-alert remove-alert""",
    ),
    (
        OWNER,
        """account rename-account replace-keys pause-account confirm-address remove-account set-mode
        accept-withdrawal
        set-trader-limits
        set-limits venue-profile post-signal share-account choose-destinations
        set-daily-summary revoke-token
        edit-board describe-board delete-board add-panel change-panel remove-panel""",
    ),
    (
        ADMIN,
        """venues add-venue edit-venue remove-venue people invite require-second-factor revoke-link
        change-person issue-reset destinations add-destination deliveries edit-destination
        set-day-start set-fixed-rate test-destination remove-destination""",
    ),
    # These need a token or a second factor, which nobody here has. Their own tests supply them.
    (set(), "metrics recovery-codes remove-second-factor"),
    (set(), " ".join(["api-unknown", *API])),
]
MATRIX = {route: people for people, names in WHO_MAY for route in names.split()}
FORM = {"change": "reactivate", "symbol": BTC}


def test_every_route_has_an_entry():
    assert set(routes()) == set(MATRIX)


def ask(cookies, method, url):
    """Give the response, or None if it was refused, and whether it wrote. Nothing is kept."""
    client = Client()
    client.cookies = deepcopy(cookies)
    with transaction.atomic(), CaptureQueriesContext(connection) as queries:
        response = client.get(url) if method == "GET" else client.post(url, FORM)
        transaction.set_rollback(True)
    wrote = any(q["sql"].startswith(("INSERT", "UPDATE", "DELETE")) for q in queries)
    is_sent_to_login = response.get("Location", "").startswith("/login/?next=")
    if response.status_code in (401, 403, 404, 405) or is_sent_to_login:
        return None, wrote
    assert response.status_code < 500 or url == "/healthz", url
    with warnings.catch_warnings(action="ignore"):  # Reading an asynchronous export in one piece.
        is_html = "html" in response.get("Content-Type", "")
        return (b"".join(response).decode(), is_html), wrote


@pytest.mark.slow
@pytest.mark.timeout(300)
def test_each_route_serves_exactly_those_that_it_should(desk, sandbox):
    world, wrong = make_everything(desk, sandbox), []
    cookies = {name: getattr(desk, name).client.cookies for name in LOGGED_IN}
    cookies["anonymous"] = Client().cookies
    for name in LOGGED_IN:
        getattr(desk, name).get("/me/")  # A session's first use renews it.
    for route, allowed in MATRIX.items():
        for person in ANYONE:
            answers = [ask(cookies[person], method, world.url(route)) for method in ("GET", "POST")]
            served = [answer for answer, _ in answers if answer]
            if bool(served) != (person in allowed):
                wrong.append((route, person, "served" if served else "refused"))
            if person not in allowed and any(wrote for _, wrote in answers):
                wrong.append((route, person, "wrote"))
            if person not in VIEWERS and any("Zebra" in text for text, _ in served):
                wrong.append((route, person, "saw the account"))
            if any(is_html and MARKUP[:10] in text for text, is_html in served):
                wrong.append((route, person, "got markup"))
    assert wrong == []


def test_a_token_reads_what_its_person_may_see_and_opens_nothing_else(desk, sandbox):
    world, bearers = make_everything(desk, sandbox), {}
    for name in LOGGED_IN:
        secret = tokens.issue(None, getattr(desk, name).user, "test")
        bearer = bearers[name] = Client(headers={"Authorization": f"Bearer {secret}"})
        for url in map(world.url, API):
            assert bool(bearer.get(url).json()["results"]) == (name in VIEWERS), (url, name)
            assert name in VIEWERS or "Zebra" not in bearer.get(url).text
            named = bearer.get(url, {"account": world.account.pk})
            assert named.status_code == (200 if name in VIEWERS else 404)
            assert bearer.post(url).status_code == 405
    for route in MATRIX.keys() - {*API, "api-unknown", "metrics"}:
        for send in (bearers["owner"].get, bearers["owner"].post):
            if "anonymous" not in MATRIX[route]:
                assert send(world.url(route))["Location"].startswith("/login/?next="), route


def test_each_panel_reaches_exactly_those_who_may_see_its_account(desk, sandbox):
    account = make_everything(desk, sandbox).account
    refs = {PanelRef(name, account.pk, symbol=BTC): kind for name, kind in KINDS.items()}
    for name in LOGGED_IN:
        tab = getattr(desk, name).open_tab(*refs)
        for ref, kind in refs.items():
            if name in VIEWERS:
                shown = (
                    "Zebra" if kind.scope is Scope.EVERY_ACCOUNT and ref.kind != "exposure" else ""
                )
                tab.until(
                    ref,
                    shown,
                    without=["may not see", 'data-state="connecting"', 'data-state="error"'],
                )
            elif kind.scope is not Scope.EVERY_ACCOUNT:
                assert tab.until(ref).endswith("hidden></div>") or "may not see" in tab.until(ref)
            else:
                tab.until(ref)
        everything = "".join(tab.frames)
        assert MARKUP[:10] not in everything
        assert ("Zebra" in everything) == ("data-order-id" in everything) == (name in VIEWERS)
        assert ("data-post" in everything and "/accounts/" in everything) == (name in TRADERS)
    with Tab(desk.url, "sessionid=none") as anonymous, pytest.raises(ConnectionClosed) as closed:
        anonymous.read()
    assert closed.value.rcvd.code == 4401


@pytest.mark.sandbox("longport")
def test_quotes_that_come_through_a_credential_are_as_private_as_its_account(desk, account):
    through_account = PanelRef("book", account.pk, symbol="700.HK")
    through_venue = PanelRef("book", venue=account.venue_id, symbol="700.HK")
    desk.viewer.open_tab(through_account).until(through_account, "data-price")
    for person in (desk.stranger, desk.admin):
        tab = person.open_tab(through_account, through_venue)
        for ref in (through_account, through_venue):
            tab.until(ref, "may not see", without=["data-price"])
        assert person.get(f"/desk/market/{account.venue_id}/").status_code == 404
