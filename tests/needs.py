"""What some tests need beyond Python. Missing, it skips them; in CI it fails them."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(f"{reason}, and CI may not skip", pytrace=False)
    pytest.skip(reason)


def venue_file(relative):
    """A reference or recording under ../shared/venues. Call it inside a test or fixture."""
    path = ROOT.parent / "shared" / "venues" / relative
    if not path.exists():
        missing(f"../shared/venues/{relative} is missing")
    return path


def program(name):
    return shutil.which(name) or missing(f"{name} is not installed")
