import pytest


@pytest.fixture
def add(desk, sandbox):
    """Posts the key form. It goes to the sandbox's venue unless another is given."""

    def add(person, keys, name="Mine", venue=None, **fields):
        venue = venue or desk.add_venue(sandbox)
        fields |= {"name": name, "endpoint": venue.endpoint, **keys}
        return person.post(f"/accounts/add/{venue.pk}/", **fields)

    return add


@pytest.fixture(autouse=True)
def read_at_once(monkeypatch):
    monkeypatch.setattr("accounts.key_checks.daily.FIRST_READ_SECONDS", 0)
    monkeypatch.setattr("accounts.key_checks.daily.LOOK_SECONDS", 0.05)
