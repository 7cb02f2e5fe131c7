import shutil
import subprocess
from contextlib import ExitStack

import environ
import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.utils import ConnectionHandler

from accounts import backup, vault
from accounts.models import User
from accounts.people import tokens
from tests.needs import program
from tests.people import PASSWORD, outcomes_of
from tests.processes import Visitor
from tests.services import new_database


def mode_of(path):
    return path.stat().st_mode & 0o777


@pytest.mark.timeout(300)
@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_a_backup_of_a_running_desk_restores_to_a_working_one(commands, sandbox, tmp_path, engine):
    """The steps of docs/backup.md, with the key rotated after the backup was taken."""
    folder, restored = tmp_path / "backup", tmp_path / "restored"
    with ExitStack() as stack:
        if engine == "postgresql":
            program("pg_dump")
            live, fresh = (stack.enter_context(new_database()) for _ in range(2))
            commands.environment["DATABASE_URL"] = live.url
        account = commands.set_up_account(sandbox, PASSWORD)
        server = commands.start("serve", "--port", 0)
        owner = stack.enter_context(Visitor(server.url)).log_in("owner", PASSWORD)
        assert owner.send_form(f"/accounts/{account}/rename/", name="Last change").is_success

        code, said = commands.run("backup", folder)
        assert (code, "NOT in it" in said) == (0, True), said
        (copy,) = folder.iterdir()
        assert (mode_of(folder), mode_of(copy)) == (0o700, 0o600)
        assert owner.cookies["sessionid"].encode() not in copy.read_bytes()
        dropping = commands.start("rotate_key", "--drop-old-keys")
        assert commands.run("rotate_key")[0] == 0
        dropping.wait_for("Stop Deskwatch first")
        ticket = owner.review(account, price="48000")
        assert outcomes_of(owner.confirm(account, ticket)) == ["accepted"]
        server.kill()

        restored.mkdir(0o700)
        shutil.copy(commands.data_dir / "encryption.key", restored)
        if engine == "postgresql":
            options = ["--no-owner", "--no-acl", "--single-transaction", "--dbname", fresh.url]
            subprocess.run([program("pg_restore"), *options, copy], check=True)
            commands.environment["DATABASE_URL"] = fresh.url
        else:
            shutil.copy(copy, restored)
        server = commands.start("serve", "--port", 0, DESKWATCH_DATA_DIR=str(restored))
        owner = stack.enter_context(Visitor(server.url)).log_in("owner", PASSWORD)
        assert "Last change" in owner.get("/accounts/").text
        ticket = owner.review(account, price="47000")
        assert outcomes_of(owner.confirm(account, ticket)) == ["accepted"]
        server.kill()


def test_the_key_goes_in_only_when_asked_and_nothing_is_overwritten(transactional_db, tmp_path):
    call_command("backup", tmp_path, "--with-key")
    key = tmp_path / "encryption.key"
    assert (key.read_text().split(), mode_of(key)) == (vault.read_keys(), 0o600)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for taken in (tmp_path, key):
        with pytest.raises(CommandError, match="nothing is overwritten"):
            call_command("backup", taken)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.skipif(connection.vendor != "sqlite", reason="A dump is compressed.")
def test_a_restore_cannot_revive_an_api_token(transactional_db, tmp_path):
    person = User.objects.create_user("somebody", PASSWORD)
    tokens.issue(None, person, "Grafana")
    call_command("backup", tmp_path)
    (copy,) = (path.read_bytes() for path in tmp_path.iterdir())
    assert b"somebody" in copy
    assert person.api_tokens.get().digest.encode() not in copy


def test_pg_dump_gets_its_password_unseen_and_its_failure_leaves_no_file(tmp_path, monkeypatch):
    url = "postgres://desk:sesame-seed@127.0.0.1:1/desk"
    stand_in = tmp_path / "pg_dump"
    stand_in.write_text('#!/bin/sh\necho "arguments: $* password: $PGPASSWORD" >&2\nexit 1\n')
    stand_in.chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    databases = ConnectionHandler({"default": environ.Env.db_url_config(url)})
    monkeypatch.setattr(backup, "connection", databases["default"])
    with pytest.raises(backup.BackupError, match="pg_dump failed") as failure:
        backup.back_up(tmp_path / "backup", with_key=False)
    arguments, password = str(failure.value).split(" password: ")
    assert password == "sesame-seed"
    assert password not in arguments
    assert not any((tmp_path / "backup").iterdir())
