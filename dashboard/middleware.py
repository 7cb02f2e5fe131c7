from collections.abc import Callable
from urllib.parse import urlencode, urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils.cache import add_never_cache_headers
from django_htmx.http import HttpResponseClientRedirect

View = Callable[[HttpRequest], HttpResponseBase]


def browser_manners(get_response: View) -> View:
    """No page is cached, and a redirect moves the whole page rather than landing in a fragment."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        if response.status_code == 302 and "HX-Request" in request.headers:
            target, cookies = response["Location"], response.cookies
            if target.startswith(settings.LOGIN_URL):
                page = urlsplit(request.headers.get("HX-Current-URL", "/"))
                back = page._replace(scheme="", netloc="").geturl()
                target = f"{settings.LOGIN_URL}?{urlencode({'next': back})}"
            response = HttpResponseClientRedirect(target)
            response.cookies = cookies
        add_never_cache_headers(response)
        return response

    return middleware
