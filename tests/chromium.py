"""Finds a Chromium for the browser tests. `python -m tests.chromium` installs one if need be."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def find(playwright):
    own = playwright.chromium.executable_path
    candidates = [os.environ.get("DESKWATCH_TEST_CHROMIUM"), *map(shutil.which, NAMES), own]
    return next((path for path in candidates if path and Path(path).exists()), None)


def launch(playwright):
    path = find(playwright)
    assert path, "No Chromium was found. `make test` installs one."
    return playwright.chromium.launch(executable_path=path, args=QUIET)


def _is_installed():
    with sync_playwright() as playwright:
        return bool(find(playwright))


def install():
    if not _is_installed() and shutil.which("apt-get") and os.geteuid() == 0:
        subprocess.run(["apt-get", "update", "-qq"], check=False)
        subprocess.run(["apt-get", "install", "-y", "-qq", "chromium"], check=False)
    if not _is_installed():
        subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=False)
    if not _is_installed():
        sys.exit("Install Chromium, or set DESKWATCH_TEST_CHROMIUM to a browser's path.")


if __name__ == "__main__":
    install()
