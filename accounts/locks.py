"""Transactions that lock an account's row before any other, so that they cannot deadlock.

SQLite needs no row locks: a transaction there excludes every other writer from its start.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from django.db import connection, transaction

from accounts.models import Account


@contextmanager
def _locked(account_id: int | None, strength: str) -> Iterator[None]:
    with transaction.atomic():
        if connection.vendor == "postgresql":
            # The ORM has no shared locks.
            query = f"SELECT 1 FROM {Account._meta.db_table} WHERE id = %s FOR {strength}"
            with connection.cursor() as cursor:
                cursor.execute(query, [account_id])
        yield


def for_records(account_id: int | None) -> AbstractContextManager[None]:
    """For a worker's writes. It holds up a removal, but never an order or a halt."""
    return _locked(account_id, "KEY SHARE")


def for_orders(account_id: int) -> AbstractContextManager[None]:
    """One submit sees another, so two at once cannot both slip under a limit."""
    return _locked(account_id, "NO KEY UPDATE")


def for_removal(account_id: int) -> AbstractContextManager[None]:
    """Nothing can be added between deleting the account's records and deleting the account."""
    return _locked(account_id, "UPDATE")
