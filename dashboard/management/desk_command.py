from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import connection

from accounts.models import User
from dashboard.operations.claim import PostgresClaim
from dashboard.operations.refusals import explained


class DeskCommand(BaseCommand):
    """Works on a desk that exists and may be running, so it creates and migrates nothing."""

    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> Any:
        name = connection.settings_dict["NAME"]
        is_absent = connection.vendor == "sqlite" and not Path(name).exists()
        with explained():
            if connection.vendor == "postgresql":
                PostgresClaim().close()  # The pool would try for seconds, and not say why.
            if is_absent or User._meta.db_table not in connection.introspection.table_names():
                raise CommandError(
                    f"There is no desk in {name}. Give this command the server's "
                    "DESKWATCH_DATA_DIR and DATABASE_URL."
                )
            return super().execute(*args, **options)
