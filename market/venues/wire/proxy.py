"""The proxy through which venues are reached, by REST and by socket alike."""

import ipaddress
import os
import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

from market.redact import register_secret
from market.venues.errors import Unreachable

SETTING = "DESKWATCH_PROXY"


def is_loopback(url: str) -> bool:
    try:
        host = urlsplit(url).hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def configured_proxy() -> str:
    """Read here and not in Django's settings, which `probe` does without. Raises `Unreachable`."""
    path = os.environ.get(f"{SETTING}_FILE")
    return checked_proxy((_read(path) if path else os.environ.get(SETTING, "")).strip())


@cache
def _read(path: str) -> str:
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError):
        raise Unreachable(f"{SETTING}_FILE names a file that cannot be read.") from None


def checked_proxy(address: str) -> str:
    """Its refusal does not quote the address, which may hold a password."""
    if not address:
        return ""
    try:
        parts = urlsplit(address)
        is_whole = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_whole = False
    # After a bare # or ? in a password, the user's name would be taken for the host.
    if not is_whole or parts.path.strip("/") or re.search(r"[#?\s]", address):
        raise Unreachable(
            f"{SETTING} must look like http://HOST:PORT or http://USER:PASSWORD@HOST:PORT. "
            "Percent-encode any # ? or / in a password. SOCKS is not supported."
        )
    register_secret(unquote(parts.password or ""))
    return address.rstrip("/")


def chosen_proxy(url: str) -> str | None:
    """Deskwatch's own setting, which never applies to this machine's own addresses."""
    return None if is_loopback(url) else configured_proxy() or None


def system_proxy(url: str) -> str | None:
    """By `HTTPS_PROXY` and its like, for a client that would not use them for its sockets."""
    parts, proxies = urlsplit(url), getproxies()
    found = proxies.get("https" if parts.scheme in ("https", "wss") else "http")
    if not found or is_loopback(url) or proxy_bypass(parts.hostname or ""):
        return None
    return found if "://" in found else f"http://{found}"
