"""Changing the encryption key, and carrying on without one that is lost."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.db import transaction
from django.db.models import F
from filelock import FileLock, Timeout

from accounts import vault
from accounts.keys import scrub_database_file
from accounts.models import Account, AuditEntry
from accounts.people.models import Authenticator
from accounts.vault import StoredSecret, VaultError


@contextmanager
def _sole_key_writer() -> Iterator[None]:
    """Two at once could each write a file that lacks the other's new key."""
    try:
        with FileLock(settings.DATA_DIR / "key.lock", blocking=False):
            yield
    except Timeout:
        raise VaultError("Another command is changing the key. Let it finish first.") from None


def _under_older_keys() -> list[StoredSecret]:
    newest, behind = Fernet(vault.read_keys()[0]), []
    for secret in vault.stored_secrets():
        try:
            newest.decrypt(secret.sealed)
        except (InvalidToken, ValueError):
            behind.append(secret)
    return [secret for secret in behind if vault.opens(secret.sealed)]


def _reseal() -> int:
    count = 0
    while behind := _under_older_keys():
        for secret in behind:
            fresh = vault.seal(vault.unseal(secret.sealed))
            count += secret.unchanged_row.update(**{secret.column: fresh})
    scrub_database_file()
    return count


def rotate() -> int:
    """Give the number of secrets moved to a new key. That key is on disk before anything uses it
    and the old ones stay, so wherever this stops, every secret still opens."""
    with _sole_key_writer():
        vault.ensure_key()
        vault.write_keys([vault.new_key(), *vault.read_keys()])
        count = _reseal()
    AuditEntry.objects.record(None, None, "rotate key", f"Secrets encrypted anew: {count}.")
    return count


def drop_old_keys() -> int:
    """Not while a server runs: it may hold, and later store, a secret under an old key."""
    with _sole_key_writer():
        vault.ensure_key()
        _reseal()
        newest, *older = vault.read_keys()
        vault.write_keys([newest])
    AuditEntry.objects.record(None, None, "drop old keys", f"Keys dropped: {len(older)}.")
    return len(older)


def lost_secrets() -> list[StoredSecret]:
    if settings.ENCRYPTION_KEY_FILE.exists():
        vault.read_keys()  # A file that this user may not read is not lost.
    return [secret for secret in vault.stored_secrets() if not vault.opens(secret.sealed)]


def forget_lost_secrets() -> None:
    with _sole_key_writer():
        with transaction.atomic():
            lost = lost_secrets()
            for secret in lost:
                _forget(secret)
            AuditEntry.objects.record(None, None, "forget secrets", f"Erased: {len(lost)}.")
        path: Path = settings.ENCRYPTION_KEY_FILE
        try:
            vault.ensure_key()
        except VaultError:
            path.rename(path.with_name(f"{path.name}.damaged-{time.time():.0f}"))
            vault.ensure_key()


def _forget(secret: StoredSecret) -> None:
    row = secret.unchanged_row
    if secret.model is Authenticator:
        row.delete()
    elif secret.model is Account:
        revision = F("key_revision") + 1
        row.update(sealed_credentials="", credential_names=[], key_hint="", key_revision=revision)
    else:
        row.update(**{secret.column: ""})
