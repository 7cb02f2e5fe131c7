import codecs
import re
from collections.abc import Callable
from urllib.parse import urlencode

from django.conf import settings
from django.http import HttpRequest, HttpResponseBadRequest, HttpResponseBase
from django.utils.cache import add_never_cache_headers
from django_htmx.http import HttpResponseClientRedirect

View = Callable[[HttpRequest], HttpResponseBase]
_ORIGIN = re.compile(r"^https?://[^/]*")


def browser_manners(get_response: View) -> View:
    """No page is cached, and a redirect moves the whole page rather than landing in a fragment."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        # Browsers send our forms in UTF-8. Some other encodings decode to what is not text.
        if request.encoding and codecs.lookup(request.encoding).name != "utf-8":
            return HttpResponseBadRequest("Send forms in UTF-8.", content_type="text/plain")
        response = get_response(request)
        if response.status_code == 302 and "HX-Request" in request.headers:
            target, cookies = response["Location"], response.cookies
            if target.startswith(settings.LOGIN_URL):
                back = _ORIGIN.sub("", request.headers.get("HX-Current-URL", "/"))
                target = f"{settings.LOGIN_URL}?{urlencode({'next': back})}"
            response = HttpResponseClientRedirect(target)
            response.cookies = cookies
        add_never_cache_headers(response)
        return response

    return middleware
