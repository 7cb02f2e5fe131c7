"""The product's settings on a throwaway data folder, blind to any real desk's environment."""

import atexit
import os
import shutil
import tempfile

_database_url = os.environ.get("DESKWATCH_TEST_DATABASE_URL", "")
for _name in list(os.environ):
    if _name.startswith(("DESKWATCH_", "DATABASE_URL", "REDIS_URL")) and "_TEST_" not in _name:
        del os.environ[_name]
_folder = tempfile.mkdtemp(prefix="deskwatch-test-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
os.environ |= {"DESKWATCH_DATA_DIR": _folder, "DATABASE_URL": _database_url}

from dashboard.settings import *  # noqa: E402, F403
from dashboard.settings import ALLOWED_HOSTS, DATABASES  # noqa: E402

# Subprocesses get their own.
del os.environ["DESKWATCH_DATA_DIR"], os.environ["DATABASE_URL"]

# On disk for SQLite, since the server's and the workers' threads each open it.
_test_name = f"deskwatch_test_{os.getpid()}" if _database_url else f"{_folder}/test.sqlite3"
DATABASES["default"]["TEST"] = {"NAME": _test_name}
ALLOWED_HOSTS += ["testserver"]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
