"""Where the door sends people."""

from django.http import HttpRequest
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme


def link_address(site: str, token: str) -> str:
    """Browsers put nothing after `#` in a request line or a Referer, so no access log gets it."""
    return f"{site.rstrip('/')}{reverse('welcome')}#{token}"


def next_page(request: HttpRequest, default: str = "/") -> str:
    wanted = request.GET.get("next", "")
    is_ours = wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, None)
    return wanted if is_ours and wanted.isprintable() else default
