"""What every long-running command does before it starts."""

import ipaddress
from argparse import ArgumentParser
from pathlib import Path

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import OperationalError, connection
from filelock import FileLock, Timeout

from accounts.vault import VaultError, ensure_key

_held_locks: list[FileLock] = []


def add_address_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1, this machine only")
    parser.add_argument("--port", type=int, default=8000, help="default: 8000; 0 picks a free one")


def allow_host(host: str) -> None:
    """Being told to listen on an address means that people will use it."""
    try:
        is_everywhere = ipaddress.ip_address(host).is_unspecified
    except ValueError:
        is_everywhere = False
    if not is_everywhere:
        settings.ALLOWED_HOSTS.append(f"[{host}]" if ":" in host else host)
    elif not settings.PUBLIC_URL:
        settings.ALLOWED_HOSTS.append("*")


def claim_data_folder() -> None:
    lock = FileLock(settings.DATA_DIR / "server.lock", thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise CommandError(
            f"Another Deskwatch is running on {settings.DATA_DIR}. Two would each follow every "
            "account without seeing the other. Stop it, or set REDIS_URL for both."
        ) from None
    _held_locks.append(lock)


def prepare_storage() -> None:
    if not settings.REDIS_URL:
        claim_data_folder()
    if connection.vendor == "sqlite":
        Path(connection.settings_dict["NAME"]).touch(0o600)
    try:
        with FileLock(settings.DATA_DIR / "migrate.lock"):
            call_command("migrate", interactive=False, verbosity=0, skip_checks=True)
            ensure_key()
    except OperationalError as error:
        raise CommandError(f"The database cannot be opened: {error}") from None
    except VaultError as error:
        raise CommandError(str(error)) from None
