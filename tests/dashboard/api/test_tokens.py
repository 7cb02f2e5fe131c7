import io
import re
from types import SimpleNamespace

import pytest
from django.core.management import CommandError, call_command
from django.db import OperationalError
from django.test import Client
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from accounts.models import AuditEntry
from accounts.people import links, roster, tokens
from accounts.people.models import ApiToken
from dashboard.api import authentication
from tests.door import code_of, enrol
from tests.people import PASSWORD, text_of


def secret_in(response):
    found = re.search(r"dw_[0-9a-f]+", response.text)
    return found and found[0]


def test_a_token_takes_the_password_is_shown_once_and_can_be_revoked(desk, ask):
    owner = desk.owner
    assert "not your current" in text_of(owner.post("/me/tokens/", name="Sheet", password="no"))
    assert "required" in text_of(owner.post("/me/tokens/", name=" ", password=PASSWORD))
    assert not ApiToken.objects.exists()
    secret = secret_in(owner.post("/me/tokens/", name="Sheet", password=PASSWORD))
    get, page = ask(secret=secret), owner.get("/me/")
    assert "Sheet" in page.text and not secret_in(page)
    assert [get().status_code, get("accounts/").status_code] == [200, 200]
    stored = [*ApiToken.objects.values(), *AuditEntry.objects.values()]
    assert secret[3:] not in str(stored)

    revoke = f"/me/tokens/{ApiToken.objects.get().pk}/revoke/"
    assert desk.admin.post(revoke).status_code == 404
    owner.post(revoke)
    assert get().status_code == 401
    actions = AuditEntry.objects.filter(actor="owner").order_by("id").values_list("action")
    assert [each for (each,) in actions] == ["make API token", "use API token", "revoke API token"]


def test_a_cookie_opens_no_api_and_a_token_no_socket(desk):
    secret = tokens.issue(None, desk.owner.user, "test")
    for reply in (
        desk.owner.get("/api/v1/accounts"),
        Client().get("/api/v1/accounts", {"token": secret}),
        Client().get("/api/v1/accounts", headers={"Authorization": f"Bearer {secret[:-1]}é"}),
    ):
        assert (reply.status_code, reply["WWW-Authenticate"]) == (401, "Bearer")
        assert reply.json()["error"] and secret[:-1] not in reply.text
    address, headers = (
        desk.url.replace("http", "ws") + "/ws/",
        {"Authorization": f"Bearer {secret}"},
    )
    with (
        connect(address, origin=desk.url, additional_headers=headers, proxy=None) as socket,
        pytest.raises(ConnectionClosed) as closed,
    ):
        socket.recv(20)
    assert closed.value.rcvd.code == 4401


def test_whatever_ends_a_stolen_login_ends_its_tokens_for_good(desk, ask):
    admin, user, new = desk.admin.user, desk.owner.user, "another long password"
    cures = [
        lambda: desk.owner.post("/me/password/", password=PASSWORD, new_password=new, again=new),
        lambda: links.redeem(roster.issue_reset(admin, user), "", "a hash"),
        lambda: enrol(user),
        lambda: roster.reset_second_factor(admin, user),
        lambda: [roster.set_active(admin, user, is_active) for is_active in (False, True)],
    ]
    bystander = ask(desk.trader)
    for cure in cures:
        get = ask(desk.owner)
        assert get().status_code == 200
        cure()
        assert (get().status_code, bystander().status_code) == (401, 200)


def test_a_required_second_factor_binds_tokens_too(desk, ask):
    without, (totp, _) = ask(desk.trader), enrol(desk.owner.user)
    roster.require_second_factor(desk.admin.user, True)
    assert without().status_code == 403 and "second factor" in without().json()["error"]
    session = desk.owner.client.session
    session["authenticator"] = desk.owner.user.authenticator.pk
    session.save()
    fields = {"name": "Sheet", "password": PASSWORD}
    for code in ("", "not a code"):
        assert not secret_in(desk.owner.post("/me/tokens/", **fields, code=code))
    secret = secret_in(desk.owner.post("/me/tokens/", **fields, code=code_of(totp)))
    assert ask(secret=secret)().status_code == 200


def test_each_token_has_a_rate_of_its_own_and_an_outage_is_json(desk, ask, monkeypatch):
    clock = SimpleNamespace(time=lambda: 6045)
    monkeypatch.setattr(authentication, "time", clock)
    monkeypatch.setattr(authentication, "MOST_A_MINUTE", 2)
    get = ask(desk.owner)
    assert [get().status_code for _ in range(3)] == [200, 200, 429]
    assert (get()["Retry-After"], ask(desk.owner)().status_code) == ("15", 200)
    clock.time = lambda: 6060
    assert get().status_code == 200

    def fail(secret):
        raise OperationalError

    monkeypatch.setattr(tokens, "find", fail)
    assert (get().status_code, get().json()["error"]) == (503, "The database cannot be reached.")


def test_the_command_prints_a_token_as_its_last_word(desk, ask, monkeypatch):
    call_command("token", "Viewer", stdout=(printed := io.StringIO()))
    assert ask(secret=printed.getvalue().split()[-1])().status_code == 200
    monkeypatch.setattr(tokens, "MOST_TOKENS", 1)
    roster.set_active(None, desk.trader.user, False)
    for name, words in {"viewer": "Revoke one", "trader": "Reactivate", "x": "Nobody"}.items():
        with pytest.raises(CommandError, match=words):
            call_command("token", name)
