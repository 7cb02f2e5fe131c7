"""A consistent copy of the database, taken while the desk runs."""

import os
import sqlite3
import subprocess
from contextlib import closing, suppress
from pathlib import Path

from django.contrib.sessions.models import Session
from django.db import connection

from accounts import vault
from accounts.people.models import ApiToken, Link

# A session's row would let whoever reads the backup into the live desk, and a restore would
# revive links that have been used since, and tokens that have been revoked.
EMPTIED_TABLES = [Session._meta.db_table, Link._meta.db_table, ApiToken._meta.db_table]


class BackupError(Exception):
    pass


def back_up(folder: Path, *, with_key: bool) -> Path:
    """Give the database's copy, which gets its name only once it is whole."""
    is_sqlite = connection.vendor == "sqlite"
    copy = folder / ("deskwatch.sqlite3" if is_sqlite else "deskwatch.pgdump")
    draft = folder / "unfinished"
    try:
        _claim(folder, draft)
        try:
            (_copy_sqlite if is_sqlite else _dump_postgresql)(draft)
            if with_key:
                # Read after the database, so that it covers a rotation made meanwhile.
                vault.write_keys(vault.read_keys(), folder / "encryption.key")
            vault.flush_to_disk(draft)
            draft.rename(copy)
            vault.flush_to_disk(folder)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, sqlite3.Error) as error:
        raise BackupError(f"The backup to {folder} failed: {error}") from None
    return copy


def _claim(folder: Path, draft: Path) -> None:
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700, parents=True)
    if not folder.is_dir() or any(folder.iterdir()):
        raise BackupError(f"{folder} exists, and nothing is overwritten. Name a new folder.")
    draft.touch(0o600, exist_ok=False)


def _copy_sqlite(path: Path) -> None:
    connection.ensure_connection()
    with closing(sqlite3.connect(path, isolation_level=None)) as copy:
        connection.connection.backup(copy)
        copy.executescript("PRAGMA journal_mode=DELETE; PRAGMA secure_delete=ON")
        for table in set(EMPTIED_TABLES) & set(connection.introspection.table_names()):
            copy.execute(f"DELETE FROM {table}")
        (verdict,) = copy.execute("PRAGMA quick_check").fetchone()
    if verdict != "ok":
        raise BackupError(f"The database is damaged, so no backup was made: {verdict}")


def _dump_postgresql(path: Path) -> None:
    options = ["--format=custom", "--no-password", f"--file={path}"]
    options += [f"--exclude-table-data={table}" for table in EMPTIED_TABLES]
    # Django's arguments for psql suit pg_dump, and put the password in the environment.
    arguments, secrets = connection.client.settings_to_cmd_args_env(
        connection.settings_dict, options
    )
    command, environment = ["pg_dump", *arguments[1:]], os.environ | (secrets or {})
    try:
        dump = subprocess.run(command, env=environment, capture_output=True, text=True)
    except FileNotFoundError:
        raise BackupError("pg_dump was not found. Install PostgreSQL's client tools.") from None
    if dump.returncode:
        raise BackupError(f"pg_dump failed, so no backup was made: {dump.stderr.strip()}")
