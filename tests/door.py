"""Going through the door as a browser does, with a password, codes and links."""

import base64
import re

import pytest
from django.conf import settings
from django.test import Client
from django_otp.oath import totp
from websockets.exceptions import ConnectionClosed

from accounts.people import second_factor
from dashboard.live.consumer import LOGGED_OUT
from dashboard.panels.ref import PanelRef
from tests.people import PASSWORD, Person
from tests.waiting import until

NEW_PASSWORD = "four unrelated words here"
INBOX = PanelRef("inbox")


def code_of(secret, drift=0):
    return f"{totp(base64.b32decode(secret), drift=drift):06}"


def enrol(user):
    """Give the app's secret and the recovery codes."""
    secret = second_factor.new_secret()
    return secret, second_factor.replace_recovery_codes(second_factor.enrol(user, secret, -1))


def token_in(text):
    return re.search(r"/welcome/#(\w+)", text)[1]


class Browser(Person):
    """Starts logged out."""

    def __init__(self, desk=None, **defaults):
        super().__init__(desk, None)
        self.client = Client(**defaults)

    @property
    def session_key(self):
        cookie = self.client.cookies.get(settings.SESSION_COOKIE_NAME)
        return cookie.value if cookie else ""

    @property
    def is_in(self):
        return self.get("/me/").status_code == 200

    def log_in(self, username, password=PASSWORD, path="/login/"):
        return self.client.post(path, {"username": username, "password": password})

    def give_code(self, code, path="/login/code/"):
        return self.client.post(path, {"code": code})

    def use_link(self, token, password=NEW_PASSWORD, **more):
        fields = {"link": token, "new_password": password, "again": password}
        return self.post("/welcome/use/", **fields | more)


def live_tab(person):
    tab = person.open_tab(INBOX)
    tab.until(INBOX)
    return tab


def assert_shut_out(tab):
    with pytest.raises(ConnectionClosed) as closed:
        until(lambda: tab.read() is None)
    assert closed.value.rcvd.code == LOGGED_OUT
