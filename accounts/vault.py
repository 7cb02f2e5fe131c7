"""Encrypts what must never come back out, with keys that live apart from the database."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.apps import apps
from django.conf import settings
from django.db import models

from accounts.models.fields import SealedField


class VaultError(Exception):
    pass


def flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_keys(keys: Sequence[str], path: Path | None = None) -> None:
    """Replace the file whole or not at all, readable by its owner alone."""
    path = (path or settings.ENCRYPTION_KEY_FILE).resolve()
    draft = path.with_name(f"{path.name}.{os.getpid()}.new")
    try:
        draft.touch(0o600)
        draft.write_text("".join(f"{key}\n" for key in keys))
        flush_to_disk(draft)
        if path.exists() and os.geteuid() == 0:
            # After a rotation under sudo, the server must still be able to read it.
            os.chown(draft, path.stat().st_uid, path.stat().st_gid)
        draft.replace(path)
        # A power cut must not undo the rename once something has been stored under a new key.
        flush_to_disk(path.parent)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise VaultError(f"{path} cannot be written ({error.strerror}).") from None


def new_key() -> str:
    return Fernet.generate_key().decode()


def read_keys() -> list[str]:
    """One key a line; the first encrypts and any decrypts."""
    path: Path = settings.ENCRYPTION_KEY_FILE
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace").split()
    except OSError as error:
        raise VaultError(
            f"The encryption key {path} cannot be read ({error.strerror}). "
            "Restore it from your backup, or set DESKWATCH_ENCRYPTION_KEY_FILE if it is kept "
            "elsewhere. Nothing was changed. "
            "If it is lost for good, see `deskwatch forget_secrets --help`."
        ) from None


def store_supplied_key() -> None:
    """It goes to the usual file, which a rotation may then change but a restart never does."""
    supplied, path = settings.SUPPLIED_ENCRYPTION_KEY.split(), settings.ENCRYPTION_KEY_FILE
    try:
        for key in supplied:
            Fernet(key)
    except ValueError:
        raise VaultError(
            "DESKWATCH_ENCRYPTION_KEY is not an encryption key. Copy the text of encryption.key."
        ) from None
    if supplied and not path.exists():
        write_keys(supplied)
    if supplied and read_keys() != supplied:
        raise VaultError(
            f"DESKWATCH_ENCRYPTION_KEY differs from {path}. If the key was rotated, update the "
            "setting. Otherwise move that file away. Nothing was changed."
        )


@lru_cache(maxsize=1)
def _cipher_for(keys: tuple[str, ...]) -> MultiFernet:
    try:
        return MultiFernet([Fernet(key) for key in keys])
    except ValueError:
        raise VaultError(
            f"{settings.ENCRYPTION_KEY_FILE} does not hold an encryption key. "
            "Restore it from your backup. Nothing was changed."
        ) from None


def _cipher() -> MultiFernet:
    # Read each time, so that running processes follow a rotation.
    return _cipher_for(tuple(read_keys()))


def seal(secret: str) -> str:
    return _cipher().encrypt(secret.encode()).decode()


def unseal(sealed: str) -> str:
    try:
        return _cipher().decrypt(sealed).decode()
    except (InvalidToken, ValueError):
        raise VaultError(
            "This secret was stored under another encryption key. "
            "Restore that key file, or enter the secret again."
        ) from None


def sealed_columns() -> Iterator[tuple[type[models.Model], str]]:
    for model in apps.get_models():
        yield from ((model, f.name) for f in model._meta.fields if isinstance(f, SealedField))


class StoredSecret(NamedTuple):
    model: type[models.Model]
    column: str
    pk: int
    sealed: str

    @property
    def unchanged_row(self) -> models.QuerySet[models.Model]:
        """Empty if somebody has stored another secret there since."""
        return self.model._base_manager.filter(pk=self.pk, **{self.column: self.sealed})


def stored_secrets() -> list[StoredSecret]:
    return [
        StoredSecret(model, column, pk, sealed)
        for model, column in sealed_columns()
        for pk, sealed in model._base_manager.values_list("pk", column)
        if sealed
    ]


def ensure_key() -> None:
    """Make the key on a first start. Never replace one that stored secrets depend on."""
    path: Path = settings.ENCRYPTION_KEY_FILE
    stored = [secret.sealed for secret in stored_secrets()]
    if not stored and not path.exists():
        write_keys([new_key()])
    _cipher()
    if stored and not any(map(opens, stored)):
        raise VaultError(
            f"The encryption key {path} is not the one that this database's secrets were "
            "stored under. Restore the right one from your backup. Nothing was changed. "
            "If it is lost for good, see `deskwatch forget_secrets --help`."
        )


def opens(sealed: str) -> bool:
    try:
        unseal(sealed)
    except VaultError:
        return False
    return True
