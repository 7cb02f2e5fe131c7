"""Whose token a request carries. Cookies count for nothing here."""

import time

from django.core.cache import cache
from django.http import HttpRequest

from accounts.models import User
from accounts.people import tokens
from accounts.people.models import ApiToken, Team
from accounts.people.second_factor import authenticator_of
from accounts.people.throttle import client_address
from dashboard.api.query import Refusal

MOST_A_MINUTE = 300
_CHALLENGE = {"WWW-Authenticate": "Bearer"}
_NO_TOKEN = "Send `Authorization: Bearer TOKEN`. Make a token under Preferences and password."


def _count_request(token: ApiToken) -> None:
    """In the cache, which several processes share."""
    minute, second = divmod(int(time.time()), 60)
    key = f"api.{token.digest[:16]}.{minute}"
    cache.add(key, 0, 120)
    if cache.incr(key) > MOST_A_MINUTE:
        text = f"A token may ask {MOST_A_MINUTE} times a minute. Try again in {60 - second} s."
        raise Refusal(429, text, headers={"Retry-After": str(60 - second)})


def person_of(request: HttpRequest) -> User:
    scheme, _, secret = request.headers.get("Authorization", "").strip().partition(" ")
    if scheme.lower() != "bearer":
        raise Refusal(401, _NO_TOKEN, headers=_CHALLENGE)
    token = tokens.find(secret.strip())
    if token is None:
        raise Refusal(401, "This token has been revoked, or is not complete.", headers=_CHALLENGE)
    _count_request(token)
    if Team.is_second_factor_required() and not authenticator_of(token.user):
        text = "Your team requires a second factor. Log in, set one up and make a new token."
        raise Refusal(403, text)
    tokens.note_use(token, client_address(request))
    return token.user
