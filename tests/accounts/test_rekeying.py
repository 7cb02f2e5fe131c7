import itertools
import sys
from contextlib import closing

import pytest
from django.core.management import CommandError, call_command
from filelock import FileLock

from accounts import rekeying, vault
from accounts.alerts.models import Destination
from accounts.keys import set_keys, stored_keys
from accounts.models import Account, User
from accounts.people.models import Authenticator
from dashboard.operations.claim import open_claim
from market.models import Venue
from tests.door import enrol


@pytest.fixture
def key_file(settings, tmp_path):
    settings.DATA_DIR, settings.ENCRYPTION_KEY_FILE = tmp_path, tmp_path / "encryption.key"
    return settings.ENCRYPTION_KEY_FILE


@pytest.fixture
def secrets(transactional_db, key_file):
    """One in every sealed column."""
    vault.ensure_key()
    owner = User.objects.create_user("owner", None)
    account = Account(owner=owner, venue=Venue.objects.create(name="Venue", kind="ccfox"))
    set_keys(account, {"key": "the first key", "secret": "the first secret"})
    account.save()
    enrol(owner)
    Destination.objects.create(name="Chat", sealed_url=vault.seal("json://127.0.0.1/hook"))
    assert {secret[:2] for secret in vault.stored_secrets()} == set(vault.sealed_columns())
    return opened()


def opened():
    return [vault.unseal(secret.sealed) for secret in vault.stored_secrets()]


def rotate_until_line(count):
    """Stop as Ctrl-C would, at the `count`th line that the writers run. True if it ended first."""
    lines, writers = itertools.count(1), {"rotate", "write_keys", "_reseal"}

    def trace(frame, event, argument):
        if event == "line" and next(lines) == count:
            raise KeyboardInterrupt
        return trace if frame.f_code.co_name in writers else None

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        rekeying.rotate()
    except KeyboardInterrupt:
        return False
    finally:
        sys.settrace(before)
    return True


def test_rotation_moves_every_secret_and_keeps_old_backups_readable(secrets, key_file):
    (old_key,), backed_up = vault.read_keys(), vault.stored_secrets()
    call_command("rotate_key")
    assert key_file.stat().st_mode & 0o777 == 0o600
    assert [vault.unseal(secret.sealed) for secret in backed_up] == secrets
    assert rekeying.drop_old_keys() == 1
    assert opened() == secrets
    vault.write_keys([old_key])
    assert len(rekeying.lost_secrets()) == len(secrets)


def test_a_rotation_stopped_at_any_line_loses_nothing(secrets):
    was_left_half_done = False
    for count in itertools.count(1):
        has_ended = rotate_until_line(count)
        assert opened() == secrets
        newest = vault.Fernet(vault.read_keys()[0])
        was_left_half_done |= 0 < len(rekeying._under_older_keys()) < len(secrets)
        rekeying.drop_old_keys()
        assert [newest.decrypt(each.sealed).decode() for each in vault.stored_secrets()] == secrets
        if has_ended:
            break
    assert was_left_half_done


def test_keys_saved_during_a_rotation_are_not_overwritten(secrets, monkeypatch):
    account, seal = Account.objects.get(), vault.seal
    fields = set_keys(account, {"key": "saved meanwhile"})  # Under the old key, as a server might.

    def save_first(secret):
        monkeypatch.setattr(vault, "seal", seal)
        account.save(update_fields=fields)
        return seal(secret)

    monkeypatch.setattr(vault, "seal", save_first)
    rekeying.rotate()
    vault.write_keys(vault.read_keys()[:1])
    assert stored_keys(Account.objects.get()) == {"key": "saved meanwhile"}


def test_rotation_refuses_a_second_run_and_a_wrong_key(secrets, key_file):
    with FileLock(key_file.with_name("key.lock")), pytest.raises(CommandError, match="Another"):
        call_command("rotate_key")
    vault.write_keys(wrong := [vault.new_key()])
    with pytest.raises(CommandError, match="is not the one"):
        call_command("rotate_key")
    assert vault.read_keys() == wrong


def test_a_key_given_as_a_setting_is_not_taken_for_lost(secrets, key_file, settings):
    settings.SUPPLIED_ENCRYPTION_KEY = key_file.read_text()
    key_file.unlink()
    call_command("forget_secrets", "--yes")
    assert opened() == secrets


@pytest.mark.parametrize("left", [None, "damaged", vault.new_key()], ids=["gone", "bad", "wrong"])
def test_a_desk_starts_again_after_forgetting_what_a_lost_key_protected(secrets, key_file, left):
    call_command("forget_secrets", "--yes")
    assert opened() == secrets
    key_file.unlink() if left is None else key_file.write_text(left)
    with pytest.raises(CommandError, match="accounts: 1"):
        call_command("forget_secrets")
    with closing(open_claim()) as running_server, pytest.raises(CommandError, match="is running"):
        assert running_server.take(alone=False)
        call_command("forget_secrets", "--yes")
    assert len(vault.stored_secrets()) == len(secrets)
    call_command("forget_secrets", "--yes")
    vault.ensure_key()
    assert vault.unseal(vault.seal("new")) == "new"
    assert "has no keys" in Account.objects.get().idle_reason
    assert not Authenticator.objects.exists()
