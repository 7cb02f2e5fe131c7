"""A real server, sent what a TLS proxy on the same machine would send it."""

import runpy

import httpx
import pytest
from django.core.exceptions import ImproperlyConfigured
from websockets.exceptions import InvalidStatus

from dashboard.settings import door
from tests.door import INBOX, NEW_PASSWORD, token_in
from tests.people import Tab

SITE = "https://desk.example.test"


def door_settings(monkeypatch, address):
    monkeypatch.setenv("DESKWATCH_PUBLIC_URL", address)
    return runpy.run_path(door.__file__)


def test_a_first_start_behind_a_tls_proxy(commands):
    commands.environment["DESKWATCH_PUBLIC_URL"] = SITE
    server = commands.start("serve", "--port", 0)
    check = commands.start("check", "--deploy", "--fail-level", "DEBUG")
    token = token_in(server.wait_for(rf"{SITE}/welcome/#\w+")[0])
    with httpx.Client(base_url=server.url, trust_env=False, timeout=30) as client:
        assert client.get("/healthz").status_code == 200
        assert not client.get("/metrics").is_redirect
        assert client.get("/login/").headers["Location"] == f"{SITE}/login/"

        client.headers.update({"Host": "desk.example.test", "X-Forwarded-Proto": "https"})
        page = client.get("/welcome/")
        assert "max-age=31536000" in page.headers["Strict-Transport-Security"]
        assert "unsafe" not in page.headers["Content-Security-Policy"]
        assert "; Secure" in page.headers["Set-Cookie"]
        csrf = page.cookies["csrftoken"]
        client.headers.update({"Cookie": f"csrftoken={csrf}", "X-CSRFToken": csrf})
        form = {"link": token, "username": "lead", "new_password": NEW_PASSWORD}
        form["again"] = NEW_PASSWORD
        plain = client.post("/welcome/use/", data=form, headers={"Origin": SITE.replace("s:", ":")})
        assert plain.status_code == 403
        joined = client.post("/welcome/use/", data=form, headers={"Origin": SITE})
    cookie = next(c for c in joined.headers.get_list("Set-Cookie") if c.startswith("sessionid"))
    assert {"Secure", "HttpOnly", "SameSite=Lax"} <= set(cookie.split("; "))
    with Tab(server.url, cookie.partition(";")[0], [INBOX], origin=SITE) as tab:
        tab.until(INBOX)
    with pytest.raises(InvalidStatus), Tab(server.url, cookie, origin="https://other.example.test"):
        pass
    assert server.output.count(token) == 1
    assert (check.finish(), "no issues (0 silenced)" in check.output) == (0, True), check.output


@pytest.mark.parametrize("address", ["", "http://desk.example.test:8000"])
def test_without_an_https_address_no_proxy_header_is_trusted(monkeypatch, address):
    found = door_settings(monkeypatch, address)
    assert not found["IS_BEHIND_TLS"]
    assert "SECURE_PROXY_SSL_HEADER" not in found


def test_the_public_address_is_read_as_a_browser_writes_it_or_refused(monkeypatch):
    found = door_settings(monkeypatch, " HTTPS://Desk.Example.Test:443/ ")
    assert found["CSRF_TRUSTED_ORIGINS"] == [SITE]
    assert "desk.example.test" in door_settings(monkeypatch, f"{SITE}:8443")["ALLOWED_HOSTS"]
    for address in ("desk.example.test", f"{SITE}/desk", f"{SITE}:port", "https://[", "ftp://desk"):
        with pytest.raises(ImproperlyConfigured, match="must look like"):
            door_settings(monkeypatch, address)
