"""Where data is kept: the data folder, the database, and the cache and channel layer."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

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

DATABASE_URL = "" if IS_DEMO else env.text("DATABASE_URL")
REDIS_URL = "" if IS_DEMO else env.text("REDIS_URL")
for _url in (DATABASE_URL, REDIS_URL):
    register_secret(urlsplit(_url).password or "")

_database: dict[str, Any] = {
    "ENGINE": "django.db.backends.sqlite3",
    "NAME": DATA_DIR / "deskwatch.sqlite3",
}
if DATABASE_URL:
    _database = environ.Env.db_url_config(DATABASE_URL)
if "sqlite" in _database.get("ENGINE", ""):
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 10,
        # FULL: an order's intent must survive a power cut that comes just after it is sent.
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA secure_delete=ON",
    }
elif "postgresql" in _database.get("ENGINE", ""):
    _pool = {"min_size": 2, "max_size": 20, "timeout": 5}
    _database["OPTIONS"] = {"pool": _pool, "connect_timeout": 5, **_database.get("OPTIONS", {})}
    _database["CONN_HEALTH_CHECKS"] = True
else:
    raise ImproperlyConfigured("DATABASE_URL must begin with postgres:// or sqlite://")
DATABASES = {"default": _database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

CACHES: dict[str, Any]
CHANNEL_LAYERS: dict[str, Any]
if REDIS_URL:
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": REDIS_URL,
            "OPTIONS": {"socket_timeout": 2, "socket_connect_timeout": 2},
        }
    }
    CHANNEL_LAYERS = {
        "default": {
            "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",
            "CONFIG": {"hosts": [REDIS_URL]},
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
            "BACKEND": "channels.layers.InMemoryChannelLayer",
            "CONFIG": {"capacity": 10_000},
        }
    }
