import os
import re
import signal
import socket
import stat
import subprocess
import sys
import zipfile

import psutil
import pytest
from cryptography.fernet import Fernet
from filelock import FileLock

from dashboard.cli import USAGE
from tests.needs import ROOT, program
from tests.people import PASSWORD, Tab, text_of
from tests.processes import Visitor
from tests.scale.cluster import LIVE, ORDERS
from tests.waiting import until


def check_the_demo(commands):
    demo = commands.start("demo", "--port", 0, "--password", "demo-password")
    with Visitor(demo.url) as viewer:
        viewer.log_in("viewer", "demo-password")

        def full_desk():
            page = viewer.get("/desk/", follow_redirects=True).text
            states = re.findall(r'data-state="(\w+)"', page)
            is_live = len(states) >= 9 and set(states) == {"live"}
            has_rows = page.count("data-order-id=") > 5 and "Long 40" in text_of(page)
            return is_live and has_rows

        until(full_desk, 60)
        with Tab(demo.url, viewer.cookie_header, [ORDERS]) as tab:
            tab.until(ORDERS, LIVE)
        for path in (
            "js/page.js",
            "css/desk.css",
            "vendor/idiomorph.esm.js",
            "vendor/lightweight-charts.standalone.production.mjs",
            "django_htmx/htmx-2.min.js",
        ):
            assert viewer.get(f"/static/{path}").status_code == 200
    [sandbox] = psutil.Process(demo.popen.pid).children()
    demo.popen.send_signal(signal.SIGINT)
    assert demo.finish() == 0
    assert not sandbox.is_running()
    assert "Traceback" not in demo.output and "ERROR" not in demo.output
    assert [path.name for path in commands.data_dir.iterdir()] == ["demo"]


@pytest.mark.timeout(300)
def test_the_demo_runs_from_a_wheel_built_from_a_git_url(commands, tmp_path):
    """It is unpacked outside the checkout, and uses this environment's dependencies."""
    if subprocess.run([program("git"), "rev-parse"], cwd=ROOT, capture_output=True).returncode:
        pytest.skip("this is not a git checkout")
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, f"git+{ROOT.as_uri()}"], check=True)
    [wheel] = tmp_path.glob("deskwatch-*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "installed")
    assert not (tmp_path / "installed" / "tests").exists()
    commands.program = [sys.executable, "-c", "from dashboard.cli import main; main()"]
    commands.cwd = tmp_path / "installed"
    commands.environment["DESKWATCH_DATA_DIR"] = str(tmp_path / "elsewhere")
    assert commands.python("from django.conf import settings; print(settings.ASSETS)").startswith(
        str(tmp_path)
    )
    commands.environment["DESKWATCH_DATA_DIR"] = str(commands.data_dir)
    check_the_demo(commands)


def test_a_missing_or_wrong_encryption_key_is_an_error_and_overwrites_nothing(commands, sandbox):
    commands.set_up_account(sandbox, PASSWORD)
    key_file = commands.data_dir / "encryption.key"
    for name in ("encryption.key", "secret.key", "deskwatch.sqlite3"):
        assert stat.S_IMODE(os.stat(commands.data_dir / name).st_mode) == 0o600
    key_file.unlink()
    code, output = commands.run("serve", "--port", 0)
    assert (code, key_file.exists()) == (1, False)
    assert "cannot be read" in output and "Traceback" not in output
    key_file.write_bytes(wrong := Fernet.generate_key())
    code, output = commands.run("serve", "--port", 0)
    assert (code, key_file.read_bytes()) == (1, wrong)
    assert "is not the one" in output


def test_a_taken_port_is_named(commands):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, output = commands.run("demo", "--port", taken.getsockname()[1])
    assert code == 1 and "already in use. Choose another --port" in output


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("DESKWATCH_DEBUG", "maybe", "must be true or false, not 'maybe'."),
        ("DESKWATCH_KEEP_INTENTS_DAYS", "0.001", "must be from 7"),
        ("DESKWATCH_UNKNOWN_ORDER_SECONDS", "0", "1 or more"),
        ("DESKWATCH_SOCKETS_PER_PERSON", "0", "1 or more"),
        ("DESKWATCH_ALLOWED_HOSTS", "*,.desk.test,[::2],desk.test:8000", "port: 'desk.test:8000'"),
        ("DESKWATCH_DATA_DIR", "~nobody-at-all/desk", "leads nowhere"),
        ("DATABASE_URL", "sqlite://", "must name a file"),
        ("DATABASE_URL", "postgres://user:hunter22@127.0.0.1", "must name a database"),
        ("DATABASE_URL_FILE", "postgres://user:hunter22@127.0.0.1/desk", "cannot be read"),
        ("REDIS_URL", "localhost", "must begin with"),
    ],
)
def test_a_malformed_setting_is_named_in_one_line(commands, name, value, advice):
    code, output = commands.run("serve", "--port", 0, **{name: value})
    [line] = output.splitlines()
    assert code == 1 and line.startswith("deskwatch: ") and name in line and advice in line
    assert "hunter22" not in line


@pytest.mark.parametrize("command", [["serve", "--port", 0], ["rotate_key"]])
def test_a_damaged_database_is_named_in_one_line(commands, command):
    commands.data_dir.mkdir()
    (commands.data_dir / "deskwatch.sqlite3").write_text("not a database " * 100)
    code, output = commands.run(*command)
    [line] = output.splitlines()
    assert code == 1 and "deskwatch.sqlite3" in line and "restore a backup" in line


def test_a_file_that_cannot_be_opened_is_named_in_one_line(commands):
    (commands.data_dir / "server.lock").mkdir(parents=True)
    code, output = commands.run("serve", "--port", 0)
    [line] = output.splitlines()
    assert code == 1 and "server.lock cannot be used" in line


def test_ctrl_c_before_the_server_is_up_ends_it_quietly(commands, request):
    # A background job ignores Ctrl-C, and what it starts would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    commands.data_dir.mkdir()
    with FileLock(commands.data_dir / "deskwatch.sqlite3.start.lock"):
        server = commands.start("serve", "--port", 0)
        until((commands.data_dir / "deskwatch.sqlite3.lock").exists, 60)
        server.popen.send_signal(signal.SIGINT)
        assert (server.finish(), server.output) == (130, "")


def test_help_and_the_version_are_deskwatchs_and_need_no_data_folder(commands):
    assert commands.run("help") == (0, f"{USAGE}\n")
    assert "--rest-url" in commands.run("help", "probe")[1]
    assert commands.run("--version")[1].startswith("Deskwatch ")
    assert "prints a link" in commands.run("createsuperuser")[1]
    assert not commands.data_dir.exists()


def test_ccxt_and_apprise_are_not_imported_until_they_are_used(commands):
    code = "import sys, dashboard.asgi, dashboard.urls, accounts.worker.supervisor\n"
    code += "from market.venues.registry import offers\n"
    code += "print(len(offers()) > 50, sorted({'ccxt', 'apprise'} & set(sys.modules)))"
    assert commands.python(code) == "True []"
