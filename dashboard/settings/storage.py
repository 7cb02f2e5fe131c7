"""Where data is kept: the data folder and its keys, the database and Redis."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import environ
import platformdirs
from django.core.exceptions import ImproperlyConfigured

from dashboard.settings import environment as env
from market.redact import register_secret

IS_DEMO = env.flag("DESKWATCH_DEMO")

DATA_DIR = Path(env.text("DESKWATCH_DATA_DIR", platformdirs.user_data_dir("deskwatch")))
try:
    DATA_DIR = DATA_DIR.expanduser().resolve() / ("demo" if IS_DEMO else "")
except RuntimeError:
    raise ImproperlyConfigured(f"{DATA_DIR} leads nowhere. Correct DESKWATCH_DATA_DIR.") from None
SECRET_KEY = env.make_data_folder(DATA_DIR)
ENCRYPTION_KEY_FILE = DATA_DIR / "encryption.key"
SUPPLIED_ENCRYPTION_KEY = "" if IS_DEMO else env.text("DESKWATCH_ENCRYPTION_KEY")
if not IS_DEMO:
    SECRET_KEY = env.text("DESKWATCH_SECRET_KEY") or SECRET_KEY
    if _path := os.environ.get("DESKWATCH_ENCRYPTION_KEY_FILE"):
        ENCRYPTION_KEY_FILE, SUPPLIED_ENCRYPTION_KEY = Path(_path).resolve(), ""
if len(SECRET_KEY) < 32:
    raise ImproperlyConfigured("DESKWATCH_SECRET_KEY, or secret.key, needs 32 characters or more.")


DATABASE_URL = "" if IS_DEMO else env.text("DATABASE_URL")
REDIS_URL = "" if IS_DEMO else env.text("REDIS_URL")
for _name, _url in {"DATABASE_URL": DATABASE_URL, "REDIS_URL": REDIS_URL}.items():
    try:
        _parts = urlsplit(_url)
        _ = None if "," in _parts.netloc else _parts.port
    except ValueError:
        raise ImproperlyConfigured(
            f"{_name} is not a URL. In a password, write / as %2F, # as %23 and ? as %3F."
        ) from None
    register_secret(unquote(_parts.password or ""))


def _need_scale_extra(setting: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise ImproperlyConfigured(
            f"{setting} needs the scale extra, which is not installed. "
            "In the checkout, run: pip install --constraint constraints.txt '.[scale]'"
        )


_database: dict[str, Any] = {
    "ENGINE": "django.db.backends.sqlite3",
    "NAME": DATA_DIR / "deskwatch.sqlite3",
}
if DATABASE_URL:
    _is_known = DATABASE_URL.startswith(("postgres://", "postgresql://", "sqlite://"))
    _database = environ.Env.db_url_config(DATABASE_URL) if _is_known else {}
if "sqlite" in _database.get("ENGINE", ""):
    if _database["NAME"] in ("", ":memory:"):
        raise ImproperlyConfigured("DATABASE_URL must name a file: sqlite:////path/to/desk.sqlite3")
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 10,
        # FULL: an order's intent must survive a power cut that comes just after it is sent.
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA secure_delete=ON",
    }
elif "postgresql" in _database.get("ENGINE", ""):
    _need_scale_extra("DATABASE_URL", "psycopg", "psycopg_pool")
    if not (_database["NAME"] or "service" in _database.get("OPTIONS", {})):
        raise ImproperlyConfigured("DATABASE_URL must name a database: postgres://USER@HOST/NAME")
    _size = max(2, int(env.number("DESKWATCH_DATABASE_CONNECTIONS", 12, least=0)))
    _database["OPTIONS"] = {
        # By default the pool backs off for minutes, and stays down long after the database is up.
        "pool": {"min_size": 2, "max_size": _size, "timeout": 5, "reconnect_timeout": 2},
        "connect_timeout": 5,
        # A link that has gone silent fails in seconds.
        "keepalives_idle": 5,
        "keepalives_interval": 2,
        "tcp_user_timeout": 10_000,
        **_database.get("OPTIONS", {}),
    }
    _database["CONN_HEALTH_CHECKS"] = True
else:
    raise ImproperlyConfigured("DATABASE_URL must begin with postgres:// or sqlite://")
DATABASES = {"default": _database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

CACHES: dict[str, Any]
CHANNEL_LAYERS: dict[str, Any]
_CAPACITY = 10_000
if REDIS_URL:
    if not REDIS_URL.startswith(("redis://", "rediss://", "unix://")):
        raise ImproperlyConfigured("REDIS_URL must begin with redis://, rediss:// or unix://")
    _need_scale_extra("REDIS_URL", "redis", "channels_redis")
    _host = {
        "address": REDIS_URL,
        # Its pings show up a subscription whose connection has died without a word.
        "health_check_interval": 5,
        "socket_connect_timeout": 2,
        "socket_timeout": None,  # The layer uses `market.deployment.redis_deadline` instead.
    }
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": REDIS_URL,
            "KEY_FUNCTION": "market.deployment.cache_key",
            "OPTIONS": {"socket_timeout": 2, "socket_connect_timeout": 2},
        }
    }
    CHANNEL_LAYERS = {
        "default": {
            "BACKEND": "market.redis_layer.RedisLayer",
            "CONFIG": {"hosts": [_host], "capacity": _CAPACITY},
        }
    }
else:
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.locmem.LocMemCache",
            "OPTIONS": {"MAX_ENTRIES": 20_000},
        }
    }
    CHANNEL_LAYERS = {
        "default": {
            "BACKEND": "market.layers.MemoryLayer",
            "CONFIG": {"capacity": _CAPACITY},
        }
    }
