import pytest

from tests.people import PASSWORD

pytestmark = pytest.mark.timeout(300)

FILL = """
from datetime import UTC, datetime
from decimal import Decimal
from accounts.models import Account, AuditEntry, FillRecord
account = Account.objects.get()
gone = Account.objects.create(owner=account.owner, venue=account.venue, name="gone")
AuditEntry.objects.record(account.owner, gone, "delete account", "Tab\\t, \\\\N and 恒生")
gone.delete()
FillRecord.objects.bulk_create(
    FillRecord(account=account, fill_id=n, price=Decimal("0.10000000000000000001"), quantity=n,
               time=datetime(2024, 1, 1, microsecond=n, tzinfo=UTC))
    for n in range(5000)
)
"""
DESCRIBE = """
from hashlib import sha256
from django.apps import apps
for model in apps.get_models(include_auto_created=True):
    rows = [list(map(str, row)) for row in model._base_manager.order_by("pk").values_list()]
    print(model.__name__, len(rows), sha256(repr(rows).encode()).hexdigest())
"""
CARRY_ON = """
from accounts.models import Account
from accounts.vault import unseal
account = Account.objects.get()
assert "secret" in unseal(account.sealed_credentials)
assert Account.objects.create(owner=account.owner, venue=account.venue, name="next").pk == 3
"""


def test_every_row_moves_to_postgresql_as_it_was(commands, sandbox, postgres):
    commands.set_up_account(sandbox, PASSWORD)
    before = commands.python(FILL + DESCRIBE)
    assert "FillRecord 5000" in before and "AuditEntry 1 " in before

    commands.environment["DATABASE_URL"] = postgres.url
    code, output = commands.run("move_to_postgres")
    assert code == 0, output
    assert commands.python(DESCRIBE + CARRY_ON) == before

    code, output = commands.run("move_to_postgres")
    assert code == 1 and "is not empty" in output
    assert postgres.rows("SELECT count(*) FROM accounts_account") == [(2,)]
