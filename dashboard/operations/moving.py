"""Copies every table from SQLite to an empty PostgreSQL database, all or nothing."""

from collections.abc import Iterator
from pathlib import Path

from django.apps import apps
from django.core.management import CommandError, call_command
from django.db import DatabaseError, connection, connections, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import AutoField, Model

from market.outages import first_line

SOURCE = "moving"
ROWS_PER_READ = 2000
# Migrating alone fills these, so rows in them are no sign of use.
_BOOKKEEPING = {"django_migrations", "django_content_type", "auth_permission"}


def open_source(path: Path) -> None:
    databases = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": path}}
    connections.settings[SOURCE] = connections.configure_settings(databases)["default"]
    try:
        executor = MigrationExecutor(connections[SOURCE])
    except DatabaseError as error:
        raise CommandError(f"{path} cannot be read: {first_line(error)}") from None
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise CommandError(
            f"{path} is not a database of this release. Start `deskwatch serve` on it once, "
            "without DATABASE_URL, then stop it and try again."
        )


def prepare_target() -> None:
    with connection.cursor() as cursor:
        for table in sorted(set(connection.introspection.table_names()) - _BOOKKEEPING):
            cursor.execute(f"SELECT 1 FROM {connection.ops.quote_name(table)} LIMIT 1")
            if cursor.fetchone():
                raise CommandError(
                    f"The PostgreSQL database is not empty: {table} has rows. Nothing was changed. "
                    "Make a new database, and point DATABASE_URL at it."
                )
    call_command("migrate", interactive=False, verbosity=0, skip_checks=True)


def copy_tables() -> dict[str, int]:
    """Give the rows copied, by table. Foreign keys are checked at the end, so order is free."""
    counts = {}
    with transaction.atomic(), connection.cursor() as cursor:
        # Their ids depend on the order of past migrations, so the source's take their place.
        cursor.execute("DELETE FROM auth_permission; DELETE FROM django_content_type")
        for model in _stored_models():
            table = model._meta.db_table
            try:
                with connection.wrap_database_errors:
                    _copy_rows(model)
            except DatabaseError as error:
                raise CommandError(
                    f"{table} could not be copied: {first_line(error)}. Nothing was moved."
                ) from None
            counts[table] = model._base_manager.count()
            if counts[table] != model._base_manager.using(SOURCE).count():
                raise CommandError(f"{table} changed while it was copied. Nothing was moved.")
            _continue_sequence(model)
    return counts


def _stored_models() -> Iterator[type[Model]]:
    models = apps.get_models(include_auto_created=True)
    return (model for model in models if model._meta.managed and not model._meta.proxy)


def _copy_rows(model: type[Model]) -> None:
    """By COPY and not by saving, which would stamp new times on rows."""
    fields, quote = model._meta.local_concrete_fields, connection.ops.quote_name
    columns = ", ".join(quote(str(field.column)) for field in fields)
    rows = model._base_manager.using(SOURCE).order_by().values_list(*(f.attname for f in fields))
    statement = f"COPY {quote(model._meta.db_table)} ({columns}) FROM STDIN"
    target = connections["default"]
    with target.cursor() as cursor, cursor.copy(statement) as copy:
        for row in rows.iterator(ROWS_PER_READ):
            pairs = zip(fields, row, strict=True)
            copy.write_row([field.get_db_prep_save(value, target) for field, value in pairs])


def _continue_sequence(model: type[Model]) -> None:
    """From the last id ever given: the audit trail names deleted accounts by theirs."""
    table, key = model._meta.db_table, model._meta.pk
    if not isinstance(key, AutoField):
        return
    with connections[SOURCE].cursor() as source, connection.cursor() as target:
        source.execute("SELECT seq FROM sqlite_sequence WHERE name = %s", [table])
        last = (source.fetchone() or [0])[0]
        target.execute(
            "SELECT setval(pg_get_serial_sequence(%s, %s), %s, false)",
            [table, key.column, last + 1],
        )
