"""Every release, whose code the tests take from the repository's history."""

import subprocess
import sys

from tests.needs import ROOT, missing, program
from tests.processes import Commands

RELEASES = ["0ef7c18"]


def check_out(commit, folder):
    archive = subprocess.run([program("git"), "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        missing(f"The release {commit} is not in this checkout's history")
    subprocess.run([program("tar"), "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def commands_of(checkout, data_dir):
    commands = Commands(data_dir)
    commands.program, commands.cwd = [sys.executable, str(checkout / "manage.py")], checkout
    commands.environment["PYTHONPATH"] = str(checkout)
    return commands
