"""What a release stored, with its own code, opens whole under today's."""

import shutil
import sqlite3
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import psycopg
import pytest

from tests.needs import program
from tests.people import PASSWORD, order_fields, outcomes_of, text_of
from tests.processes import Visitor
from tests.released.releases import commands_of
from tests.services import new_database
from tests.waiting import until

LIMITED = 1
TOTP_SECRET = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
FURNISH = Path(__file__).with_name("furnish.py").read_text()
MUST_HAVE_ROWS = {
    *(f"accounts_{name}" for name in ("account", "share", "user", "intent", "auditentry")),
    *(f"accounts_{name}record" for name in ("order", "fill", "notice")),
    *(f"alerts_{name}" for name in ("rule", "destination", "delivery")),
    *("boards_board", "boards_tile", "people_authenticator", "people_recoverycode"),
}
# The first account had a rule for fills, and one for liquidation that was off.
OWN_AND_DEFAULT_RULES = [
    (1, "feed", "60", True),
    (1, "fill", None, True),
    (1, "liquidation", "12", False),
    (2, "feed", "60", True),
    (2, "fill", None, True),
    (2, "liquidation", "5", True),
]
# Migrates, and opens every kind of secret: the keys by signing a request with them.
OPEN = """
import asyncio
from accounts.alerts.models import Destination
from accounts.connections import Connection
from accounts.models import Account
from accounts.people.models import Authenticator
from accounts.vault import unseal
from dashboard.startup import prepare_storage

async def sign(connection):
    adapter = connection.make_adapter()
    assert await adapter.balances()
    await adapter.close()

prepare_storage()
for account in Account.objects.all():
    asyncio.run(sign(Connection.to_account(account)))
print(unseal(Destination.objects.get().sealed_url))
print(unseal(Authenticator.objects.get().sealed_secret))
"""


def tables_of(commands):
    """Every row as a dictionary, read with no code of ours."""
    if url := commands.environment.get("DATABASE_URL"):
        link = psycopg.connect(url)
        listing = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
    else:
        link = sqlite3.connect(commands.data_dir / "deskwatch.sqlite3")
        listing = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    tables = {}
    with closing(link):
        for (name,) in link.execute(listing).fetchall():
            cursor = link.execute(f'SELECT * FROM "{name}"')
            columns = [column[0] for column in cursor.description]
            tables[name] = [dict(zip(columns, row, strict=True)) for row in cursor.fetchall()]
    return tables


def lost(before, after):
    """Rows that are gone or changed. New tables, columns and rows are no loss."""
    return [
        (table, row)
        for table, rows in before.items()
        for row in rows
        if not any(row.items() <= kept.items() for kept in after.get(table, ()))
    ]


def use_and_back_up(old, sandbox, hook_url, folder):
    urls = {name: getattr(sandbox, name) for name in ("rest_url", "ws_url", "trade_ws_url")}
    arguments = (PASSWORD, urls, sandbox.accounts, hook_url, TOTP_SECRET)
    old.python(f"{FURNISH}\nfurnish(*{arguments!r})")
    server = old.start("serve", "--port", 0)
    try:
        with closing(Visitor(server.url)) as owner:
            owner.log_in("owner", PASSWORD)
            for fields in ({"price": "48000"}, {"price": None, "quantity": "3"}):
                ticket = owner.review(LIMITED, **fields)
                assert outcomes_of(owner.confirm(LIMITED, ticket)) == ["accepted"]
        until(lambda: [d["progress"] for d in tables_of(old)["alerts_delivery"]] == ["sent"], 60)
    finally:
        server.kill()
    code, said = old.run("backup", folder, "--with-key")
    assert code == 0, said


def restore(folder, commands, database):
    """The steps of docs/backup.md."""
    commands.data_dir = folder.with_name("restored")
    commands.environment["DESKWATCH_DATA_DIR"] = str(commands.data_dir)
    shutil.copytree(folder, commands.data_dir)
    if database:
        options = ["--no-owner", "--no-acl", "--single-transaction", "--dbname", database.url]
        subprocess.run([program("pg_restore"), *options, folder / "deskwatch.pgdump"], check=True)
        commands.environment["DATABASE_URL"] = database.url


@pytest.mark.timeout(400)
@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_a_released_data_folder_and_its_backup_open_whole(
    release, engine, commands, sandbox, make_receiver, tmp_path
):
    old, receiver, fresh = commands_of(release, commands.data_dir), make_receiver().open(), None
    with ExitStack() as stack:
        if engine == "postgresql":
            program("pg_dump")
            live, fresh = (stack.enter_context(new_database()) for _ in range(2))
            old.environment["DATABASE_URL"] = commands.environment["DATABASE_URL"] = live.url
        use_and_back_up(old, sandbox, receiver.url, tmp_path / "backup")
        stored = tables_of(old)
        assert not [table for table in MUST_HAVE_ROWS if not stored[table]]

        assert commands.python(OPEN).split()[-2:] == [receiver.url, TOTP_SECRET]
        assert lost(stored, tables_of(commands)) == []

        rules = sorted(
            (r["account_id"], r["kind"], r["threshold"], bool(r["is_on"]))
            for r in tables_of(commands)["alerts_rule"]
        )
        assert rules == OWN_AND_DEFAULT_RULES

        restore(tmp_path / "backup", commands, fresh)
        assert commands.python(OPEN).split()[-2:] == [receiver.url, TOTP_SECRET]
        del stored["django_session"], stored["people_link"]  # Which a backup leaves out.
        assert lost(stored, tables_of(commands)) == []

        server = commands.start("serve", "--port", 0)
        stack.callback(server.kill)
        owner = stack.enter_context(Visitor(server.url)).log_in("owner", PASSWORD)
        board = stored["boards_board"][0]["key"]
        assert 'data-panel="positions"' in owner.get(f"/boards/{board}/").text
        assert "Limited 恒生" in text_of(owner.get("/history/fills/").text)
        ticket = owner.review(LIMITED, price=None, quantity="2")
        assert outcomes_of(owner.confirm(LIMITED, ticket)) == ["accepted"]
        path = f"/accounts/{LIMITED}/orders/review/?symbol=1000000"
        assert "20,000.5" in owner.send_form(path, **order_fields(quantity="50")).text
        assert [position["quantity"] for position in sandbox.control.positions("empty")] == [5]
        until(lambda: any("Bought 2 " in m["message"] for m in receiver.messages), 60)
