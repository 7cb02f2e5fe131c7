"""How Deskwatch is reached, and who gets in."""

from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from dashboard.settings import environment as env
from dashboard.settings.storage import IS_DEMO

PUBLIC_URL = "" if IS_DEMO else env.text("DESKWATCH_PUBLIC_URL").rstrip("/")
_public = urlsplit(PUBLIC_URL)
if PUBLIC_URL and (_public.scheme not in ("http", "https") or not _public.hostname or _public.path):
    raise ImproperlyConfigured("DESKWATCH_PUBLIC_URL must look like https://desk.example.com")
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *env.words("DESKWATCH_ALLOWED_HOSTS")]
ALLOWED_HOSTS += [_public.hostname] if _public.hostname else []
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL] if PUBLIC_URL else []

AUTH_USER_MODEL = "accounts.User"
LOGIN_URL = "/login/"
LOGIN_REDIRECT_URL = "/"
LOGOUT_REDIRECT_URL = LOGIN_URL
# Cookies ignore ports, so the demo would otherwise log people out of a real desk on the same host.
SESSION_COOKIE_NAME = "demo_sessionid" if IS_DEMO else "sessionid"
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
