"""How Deskwatch is reached, and who gets in."""

import re
from contextlib import suppress
from datetime import timedelta
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured
from django.http.request import split_domain_port

from dashboard.settings import environment as env
from dashboard.settings.storage import IS_DEMO
from market.redact import register_secret


def _origin_of(address: str) -> str:
    """As a browser writes it: in lower case, and without the usual port."""
    with suppress(ValueError):
        url = urlsplit(address.lower().rstrip("/"))
        usual_port = {"http": 80, "https": 443}.get(url.scheme)
        has_more = url.path or url.query or url.fragment or url.username
        if usual_port and url.hostname and url.port != 0 and not has_more:
            return f"{url.scheme}://{url.netloc.removesuffix(f':{usual_port}')}"
    raise ImproperlyConfigured("DESKWATCH_PUBLIC_URL must look like https://desk.example.com")


def _host_names(setting: str) -> list[str]:
    names = env.text(setting).replace(",", " ").split()
    for name in names:
        # Django would accept these, and then match nothing.
        if name != "*" and split_domain_port(name)[0] != name.lower():
            raise ImproperlyConfigured(
                f"{setting} takes names like desk.example.com, with no scheme or port: {name!r}"
            )
    return names


_address = "" if IS_DEMO else env.text("DESKWATCH_PUBLIC_URL")
PUBLIC_URL = _origin_of(_address) if _address else ""
_public = urlsplit(PUBLIC_URL)
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *_host_names("DESKWATCH_ALLOWED_HOSTS")]
ALLOWED_HOSTS += [_public.netloc.removesuffix(f":{_public.port}")] if PUBLIC_URL else []
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL] if PUBLIC_URL else []

# Deskwatch speaks no TLS itself, so an https address means a proxy, whose headers then count.
IS_BEHIND_TLS = _public.scheme == "https"
if IS_BEHIND_TLS:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_SSL_HOST = _public.netloc
    SECURE_REDIRECT_EXEMPT = [r"^healthz$", r"^metrics$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

METRICS_TOKEN = env.text("DESKWATCH_METRICS_TOKEN")
register_secret(METRICS_TOKEN)

HEARTBEAT_URL = "" if IS_DEMO else env.text("DESKWATCH_HEARTBEAT_URL")
register_secret(HEARTBEAT_URL)
if HEARTBEAT_URL and not re.fullmatch(r"https?://[^\s/?#]+\S*", HEARTBEAT_URL, re.IGNORECASE):
    raise ImproperlyConfigured("DESKWATCH_HEARTBEAT_URL must be one http:// or https:// address.")

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
_validators = "django.contrib.auth.password_validation"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"{_validators}.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": f"{_validators}.UserAttributeSimilarityValidator"},
    {"NAME": f"{_validators}.CommonPasswordValidator"},
    {"NAME": f"{_validators}.NumericPasswordValidator"},
]
LOGIN_URL = "/login/"

SESSION_ENGINE = "accounts.people.sessions"
SESSION_COOKIE_AGE = 365 * 24 * 3600
# Cookies ignore ports, so the demo would otherwise log people out of a real desk on the same host.
SESSION_COOKIE_NAME = "demo_sessionid" if IS_DEMO else "sessionid"

AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_PARAMETERS = "accounts.people.throttle.counted_by"
AXES_USERNAME_CALLABLE = "accounts.people.throttle.counted_name"
AXES_CLIENT_IP_CALLABLE = "accounts.people.throttle.client_address"
AXES_LOCKOUT_TEMPLATE = "people/locked.html"
AXES_ENABLE_RETRY_AFTER_HEADER = True
AXES_DISABLE_ACCESS_LOG = True

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'none'"],
        "script-src": ["'self'"],
        "style-src": ["'self'"],
        "img-src": ["'self'"],
        "connect-src": ["'self'"],
        "form-action": ["'self'"],
        "base-uri": ["'none'"],
        "frame-ancestors": ["'none'"],
    }
}
