import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django.contrib import messages
from django.contrib.auth import logout
from django.contrib.auth.views import redirect_to_login
from django.http import HttpResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.deprecation import MiddlewareMixin

from accounts.people.second_factor import PASSED_KEY, Rules, Standing
from accounts.people.sessions import RENEWAL_INTERVAL
from dashboard.web import Request

NEWS_AGE = timedelta(days=7)


class DoorMiddleware(MiddlewareMixin):
    """Follows Django's login check with the second factor's."""

    def process_view(
        self, request: Request, view: Callable[..., Any], *route: Any
    ) -> HttpResponse | None:
        if not getattr(view, "login_required", True):
            return None
        user_id, enrolment = request.user.pk, reverse("enrol")
        standing = Rules.read([user_id]).standing(user_id, request.session.get(PASSED_KEY))
        if standing is Standing.VOID:
            logout(request)
            return redirect_to_login(request.get_full_path())
        is_page = request.method == "GET" and "HX-Request" not in request.headers
        if standing is Standing.MUST_ENROL and request.path != enrolment:
            return redirect_to_login(request.get_full_path() if is_page else "/", enrolment)
        if is_page:
            _renew(request)
            _tell_news(request)
        return None


def _renew(request: Request) -> None:
    """A changed session is saved, with a new expiry and a new cookie."""
    if time.time() - request.session.get("renewed", 0) > RENEWAL_INTERVAL.total_seconds():
        request.session["renewed"] = time.time()


def _tell_news(request: Request) -> None:
    """Once in each session, so that someone who took over the login cannot use the warning up."""
    untold = request.user.interventions.filter(
        pk__gt=request.session.get("told", 0), time__gt=timezone.now() - NEWS_AGE
    )
    if news := list(untold):
        request.session["told"] = news[0].pk
        text = " ".join(dict.fromkeys(each.text for each in reversed(news)))
        messages.error(request, f"{text} Not expected? See Preferences and password.")
