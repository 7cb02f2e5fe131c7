"""Turns what an operator can mend into a command's last line: the cause, and then the fix."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.core.management import CommandError
from django.db import Error, connection

from accounts.backup import BackupError
from accounts.vault import VaultError
from market.outages import REDIS, failed_service, first_line


def _cause(error: Exception) -> str:
    return " ".join(first_line(error).split()).rstrip(".")


def redis_refusal(error: Exception) -> CommandError:
    return CommandError(f"Redis cannot be used: {_cause(error)}. Start it, or correct REDIS_URL.")


def _database_refusal(error: Error) -> CommandError:
    if connection.vendor == "sqlite":
        advice = (
            f"This user must be able to write {connection.settings_dict['NAME']} and its folder. "
            "If it is damaged, restore a backup."
        )
    else:
        advice = "Check that it is running, and that DATABASE_URL names a database and its owner."
    return CommandError(f"The database cannot be used: {_cause(error)}. {advice}")


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except (BackupError, VaultError) as error:
        raise CommandError(str(error)) from None
    except Error as error:
        raise _database_refusal(error) from None
    except Exception as error:
        if failed_service(error) == REDIS:
            raise redis_refusal(error) from None
        if isinstance(error, OSError) and error.filename:
            raise CommandError(
                f"{error.filename} cannot be used ({error.strerror}). Its folder must exist, and "
                "both must belong to the user that runs Deskwatch."
            ) from None
        raise
