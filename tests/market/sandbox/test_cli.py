import json
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

from market.sandbox.cli import main
from tests.sandbox import Sandbox
from tests.waiting import until

ROOT = Path(__file__).parents[3]


@pytest.fixture
def start():
    started = []

    def start(*options):
        command = [sys.executable, "-m", "market.sandbox", "--faces", "ccfox", *options]
        started.append(
            subprocess.Popen(command, cwd=ROOT, stdin=PIPE, stdout=PIPE, stderr=PIPE, text=True)
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def test_it_describes_itself_moves_and_ends_with_its_input(start):
    process = start("--json", "--exit-with-stdin")
    sandbox = Sandbox(json.loads(process.stdout.readline()))
    assert sandbox.accounts["main"]["key"] == "ccfox-main-key-10001"
    until(lambda: sandbox.control.book("BTC/USDT")["mark"] != 50000)
    process.stdin.close()
    assert (process.wait(20), process.stderr.read()) == (0, "")


def test_it_prints_for_people_and_stops_cleanly_on_a_signal(start):
    processes = {number: start("--still") for number in (signal.SIGINT, signal.SIGTERM)}
    for number, process in processes.items():
        assert process.stdout.readline() == "CCFOX sandbox (kind ccfox)\n"
        process.send_signal(number)
        assert (process.wait(20), process.stderr.read()) == (0, "")


def test_a_taken_port_or_unknown_face_is_named(sandbox, capsys):
    port = sandbox.rest_url.rpartition(":")[2]
    assert main(["--faces", "ccfox", "--port", port]) == 1
    assert f"cannot listen on 127.0.0.1:{port}" in capsys.readouterr().err
    assert main(["--faces", "nasdaq"]) == 1
    assert "no face is called nasdaq" in capsys.readouterr().err
