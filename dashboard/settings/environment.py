"""Reads settings from the environment, and refuses any that is malformed."""

import math
import os
import secrets
from contextlib import suppress
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

_FLAGS = dict.fromkeys(["1", "true", "yes", "on"], True) | dict.fromkeys(
    ["0", "false", "no", "off"], False
)


def text(name: str, default: str = "") -> str:
    """`NAME_FILE` may name a file that holds the value, which suits secrets."""
    if path := os.environ.get(f"{name}_FILE"):
        try:
            return Path(path).read_text(encoding="utf-8-sig").strip()
        except (OSError, UnicodeError) as error:
            # Without the path, which by mistake may be the secret itself.
            cause = error.strerror if isinstance(error, OSError) else "it is not text"
            raise ImproperlyConfigured(
                f"{name}_FILE names a file that cannot be read ({cause}). "
                "Correct the setting, or put the file there."
            ) from None
    return os.environ.get(name, "").strip() or default


def flag(name: str) -> bool:
    value = text(name).lower()
    if value and value not in _FLAGS:
        raise ImproperlyConfigured(f"{name} must be true or false, not {value!r}.")
    return _FLAGS.get(value, False)


def number(name: str, default: float, *, least: int) -> float:
    value = text(name, str(default))
    with suppress(ValueError):
        if least <= float(value) < math.inf:
            return float(value)
    raise ImproperlyConfigured(f"{name} must be a number, {least} or more, not {value!r}.")


def make_data_folder(folder: Path) -> str:
    """Give Django's secret key, making the folder and the key on a first start."""
    path = folder / "secret.key"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            draft = folder / f"secret.{os.getpid()}.new"
            draft.touch(0o600)
            draft.write_text(secrets.token_urlsafe(50))
            # A link fails if the name is taken, so processes that start together agree on one.
            with suppress(FileExistsError):
                os.link(draft, path)
            draft.unlink()
        return path.read_text().strip()
    except OSError as error:
        raise ImproperlyConfigured(
            f"The data folder {folder} cannot be used ({error.strerror}). "
            "Run Deskwatch as the user who owns it, or set DESKWATCH_DATA_DIR to another."
        ) from None
