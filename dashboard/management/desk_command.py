from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import DatabaseError, connection

from accounts.backup import BackupError
from accounts.models import User
from accounts.vault import VaultError


class DeskCommand(BaseCommand):
    """Works on a desk that exists and may be running, so it creates and migrates nothing."""

    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> Any:
        name = connection.settings_dict["NAME"]
        is_absent = connection.vendor == "sqlite" and not Path(name).exists()
        try:
            if is_absent or User._meta.db_table not in connection.introspection.table_names():
                raise CommandError(
                    f"There is no desk in {name}. Give this command the server's "
                    "DESKWATCH_DATA_DIR and DATABASE_URL."
                )
            return super().execute(*args, **options)
        except (BackupError, VaultError) as error:
            raise CommandError(str(error)) from None
        except DatabaseError as error:
            raise CommandError(f"The database cannot be used: {error}") from None
