"""Encrypts what must never come back out, with keys that live apart from the database."""

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.apps import apps
from django.conf import settings
from django.db import models

from accounts.models.fields import SealedField


class VaultError(Exception):
    pass


def write_private(path: Path, text: str) -> None:
    """Replace `path` whole or not at all, readable by its owner alone."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.new")
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def read_keys() -> list[str]:
    """One key a line; the first encrypts and any decrypts."""
    path: Path = settings.ENCRYPTION_KEY_FILE
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace").split()
    except OSError as error:
        raise VaultError(
            f"The encryption key {path} cannot be read ({error.strerror}). "
            "Restore it from your backup. Nothing was changed."
        ) from None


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
    except InvalidToken:
        raise VaultError(
            "This secret was stored under another encryption key. "
            "Restore that key file, or enter the secret again."
        ) from None


def sealed_columns() -> Iterator[tuple[type[models.Model], str]]:
    for model in apps.get_models():
        yield from ((model, f.name) for f in model._meta.fields if isinstance(f, SealedField))


def ensure_key() -> None:
    """Make the key on a first start. Never replace one that stored secrets depend on."""
    path: Path = settings.ENCRYPTION_KEY_FILE
    stored = [
        sealed
        for model, column in sealed_columns()
        for sealed in model._default_manager.values_list(column, flat=True)
        if sealed
    ]
    if not stored and not path.exists():
        write_private(path, Fernet.generate_key().decode() + "\n")
    _cipher()
    if stored and not any(map(_opens, stored)):
        raise VaultError(
            f"The encryption key {path} is not the one that this database's secrets were "
            "stored under. Restore the right one from your backup. Nothing was changed."
        )


def _opens(sealed: str) -> bool:
    try:
        unseal(sealed)
    except VaultError:
        return False
    return True
