"""Where data is kept and for how long, and what an operator may watch and limit."""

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
DATA_DIR = DATA_DIR.expanduser().resolve() / ("demo" if IS_DEMO else "")
SECRET_KEY = env.make_data_folder(DATA_DIR)
ENCRYPTION_KEY_FILE = DATA_DIR / "encryption.key"
SUPPLIED_ENCRYPTION_KEY = "" if IS_DEMO else env.text("DESKWATCH_ENCRYPTION_KEY")
if not IS_DEMO:
    SECRET_KEY = env.text("DESKWATCH_SECRET_KEY") or SECRET_KEY
    if _path := os.environ.get("DESKWATCH_ENCRYPTION_KEY_FILE"):
        ENCRYPTION_KEY_FILE, SUPPLIED_ENCRYPTION_KEY = Path(_path).resolve(), ""
if len(SECRET_KEY) < 32:
    raise ImproperlyConfigured("DESKWATCH_SECRET_KEY, or secret.key, needs 32 characters or more.")


def _days(name: str, default: float, fewest: int) -> float:
    days = env.number(name, default)
    if days and not fewest <= days <= 36_500:
        raise ImproperlyConfigured(f"{name} must be from {fewest} to 36500, or 0 for ever.")
    return days


KEEP_NOTICES_DAYS = _days("DESKWATCH_KEEP_NOTICES_DAYS", 365, fewest=1)
# An intent is what recognises a repeated submit, so it must outlive any confirmation by far.
KEEP_INTENTS_DAYS = _days("DESKWATCH_KEEP_INTENTS_DAYS", 90, fewest=7)
# Workers read up to 30 days back from a venue, and would take younger rows for new ones.
KEEP_HISTORY_DAYS = _days("DESKWATCH_KEEP_HISTORY_DAYS", 0, fewest=35)

METRICS_TOKEN = env.text("DESKWATCH_METRICS_TOKEN")
SOCKETS_PER_PERSON = int(env.number("DESKWATCH_SOCKETS_PER_PERSON", 200))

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
register_secret(METRICS_TOKEN)


def _need_scale_extra(setting: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise ImproperlyConfigured(
            f"{setting} needs the scale extra, which is not installed. "
            "Install Deskwatch again as 'deskwatch[scale]'."
        )


_database: dict[str, Any] = {
    "ENGINE": "django.db.backends.sqlite3",
    "NAME": DATA_DIR / "deskwatch.sqlite3",
}
if DATABASE_URL:
    _is_known = DATABASE_URL.startswith(("postgres://", "postgresql://", "sqlite://"))
    _database = environ.Env.db_url_config(DATABASE_URL) if _is_known else {}
if "sqlite" in _database.get("ENGINE", ""):
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 10,
        # FULL: an order's intent must survive a power cut that comes just after it is sent.
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA secure_delete=ON",
    }
elif "postgresql" in _database.get("ENGINE", ""):
    _need_scale_extra("DATABASE_URL", "psycopg", "psycopg_pool")
    _size = max(2, int(env.number("DESKWATCH_DATABASE_CONNECTIONS", 12)))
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
    _timeouts = {"socket_timeout": 2, "socket_connect_timeout": 2}
    # Its pings show up a subscription whose connection has died without a word.
    _host: dict[str, Any] = {"address": REDIS_URL, "health_check_interval": 5, **_timeouts}
    _host["socket_timeout"] = None  # The layer uses `market.deployment.redis_deadline` instead.
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": REDIS_URL,
            "KEY_FUNCTION": "market.deployment.cache_key",
            "OPTIONS": _timeouts,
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
