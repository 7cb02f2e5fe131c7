import sys
from typing import Any

from django.core.exceptions import DisallowedHost
from django.core.signals import got_request_exception
from django.dispatch import receiver
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.template.loader import render_to_string
from django.urls import resolve

from accounts.connections import noting_venue_calls
from dashboard.middleware import View
from market.outages import failed_service, is_refused_write

PROBES = ("/healthz", "/metrics")
UNKNOWN_HOST = (
    "Deskwatch does not answer to this host name. Whoever runs it can give the address in "
    "DESKWATCH_PUBLIC_URL, or add the name to DESKWATCH_ALLOWED_HOSTS.\n"
)
_FAILED_SERVICE = "deskwatch.failed_service"
_IS_REFUSED_WRITE = "deskwatch.is_refused_write"


def answer_probes(get_response: View) -> View:
    """Monitors come by address and over plain HTTP, so they pass no host check or redirect."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        view: View = resolve(request.path).func if request.path in PROBES else get_response
        return view(request)

    return middleware


def explain_unknown_host(get_response: View) -> View:
    """Django's own reply is blank, and its traceback names a setting that operators cannot set."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        try:
            request.get_host()
        except DisallowedHost:
            return HttpResponse(UNKNOWN_HOST, content_type="text/plain", status=400)
        return get_response(request)

    return middleware


@receiver(got_request_exception)
def _note_outage(request: HttpRequest | None, **details: Any) -> None:
    # `process_exception` hears only of views, and the login check fails before any view runs.
    if request:
        request.META[_FAILED_SERVICE] = failed_service(sys.exception())
        request.META[_IS_REFUSED_WRITE] = is_refused_write(sys.exception())


def explain_outages(get_response: View) -> View:
    """Turns a failure of the database or Redis into a 503 that says whether anything was sent."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        with noting_venue_calls() as venue_calls:
            response = get_response(request)
        if not (service := request.META.get(_FAILED_SERVICE)):
            return response
        context = {
            "service": service,
            "is_refused_write": request.META[_IS_REFUSED_WRITE],
            "is_halt": request.path.endswith("/halt/"),
            "is_write": request.method == "POST",
            "may_have_sent": bool(venue_calls),
        }
        page = render_to_string("operations/outage.html", context)
        headers = {"Retry-After": "5", "Cache-Control": "no-store"}
        return HttpResponse(page, status=503, headers=headers)

    return middleware
