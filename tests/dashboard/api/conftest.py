import pytest
from django.test import Client

from accounts.people import tokens


@pytest.fixture
def ask(desk):
    """`ask(desk.owner)` makes a token, and gives a function that asks the API with it."""

    def with_token(person=None, secret=None):
        secret = secret or tokens.issue(None, person.user, "test")
        client = Client(headers={"Authorization": f"Bearer {secret}"})
        return lambda name="accounts", **query: client.get(
            name if "://" in name else f"/api/v1/{name}", query or None
        )

    return with_token
