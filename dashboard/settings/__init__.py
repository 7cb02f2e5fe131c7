"""Every setting that an operator can change comes from the environment: docs/configuration.md."""

import warnings
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

from dashboard.settings import environment as env
from dashboard.settings.door import *  # noqa: F403
from dashboard.settings.limits import *  # noqa: F403
from dashboard.settings.storage import *  # noqa: F403

PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries templates/ and static/ inside the package; a checkout has them beside it.
ASSETS = PACKAGE if (PACKAGE / "templates").is_dir() else PACKAGE.parent

DEBUG = env.flag("DESKWATCH_DEBUG")

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "axes",
    "django_htmx",
    "market",
    "accounts",
    "accounts.alerts",
    "accounts.equity",
    "accounts.ledger",
    "accounts.people",
    "dashboard",
    "dashboard.boards",
    "dashboard.sharing",
]
MIDDLEWARE = [
    "dashboard.operations.middleware.answer_probes",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "dashboard.operations.middleware.explain_outages",
    "django_htmx.middleware.HtmxMiddleware",
    "dashboard.middleware.browser_manners",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "dashboard.operations.middleware.explain_unknown_host",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "dashboard.people.middleware.DoorMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
# As much as the server lets in, so that a form, not Django, says why a paste is too large.
DATA_UPLOAD_MAX_MEMORY_SIZE = 4 * 1024 * 1024
ROOT_URLCONF = "dashboard.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": [
                "django.templatetags.static",
                "dashboard.figures",
                "dashboard.page_tags",
            ],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]
FORM_RENDERER = "dashboard.forms.Renderer"
USE_I18N = False
TIME_ZONE = "UTC"

STATIC_URL = "/static/"
STATICFILES_DIRS = [
    ASSETS / "static",
    ("vendor", PACKAGE / "vendor" / "idiomorph" / "dist"),
    ("vendor", PACKAGE / "vendor" / "lightweight-charts" / "dist"),
]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 0
# WhiteNoise's files are small, so reading them whole under ASGI does no harm.
warnings.filterwarnings("ignore", "StreamingHttpResponse must consume synchronous iterators")

LOG_LEVEL = env.text("DESKWATCH_LOG_LEVEL", "INFO").upper()
if LOG_LEVEL not in ("DEBUG", "INFO", "WARNING", "ERROR"):
    raise ImproperlyConfigured("DESKWATCH_LOG_LEVEL must be DEBUG, INFO, WARNING or ERROR.")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "plain": {
            "()": "market.redact.RedactingFormatter",
            "fmt": "%(asctime)s %(levelname)s %(name)s: %(message)s",
        }
    },
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain"}},
    # Libraries stay at WARNING whatever the level: below it they log URLs, headers and frames.
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        **{name: {"level": LOG_LEVEL} for name in ("market", "accounts", "dashboard")},
    },
}
