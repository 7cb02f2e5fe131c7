from django.contrib.auth.decorators import login_not_required
from django.urls import include, path
from django.views.decorators.http import require_safe
from django.views.generic import RedirectView

from dashboard.positions.views import positions
from dashboard.trading import halt_views

# Browsers ask for this now and then, whatever icon a page names.
_favicon = login_not_required(require_safe(RedirectView.as_view(url="/static/icon.svg")))

urlpatterns = [
    path("favicon.ico", _favicon, name="favicon"),
    path("", include("dashboard.desk.urls")),
    path("accounts/<int:account_id>/", include("dashboard.trading.urls")),
    path("stop-everything/", halt_views.stop_everything, name="stop-everything"),
    path(
        "stop-everything/progress/",
        halt_views.stop_everything_progress,
        name="stop-everything-progress",
    ),
    path("", include("dashboard.keys.urls")),
    path("", include("dashboard.overview.urls")),
    path("positions/", positions, name="positions"),
    path("", include("dashboard.markets.urls")),
    path("", include("dashboard.boards.urls")),
    path("", include("dashboard.pnl.urls")),
    path("", include("dashboard.records.urls")),
    path("", include("dashboard.alerts.urls")),
    path("", include("dashboard.people.urls")),
    path("", include("dashboard.api.urls")),
    path("", include("dashboard.venues.urls")),
    path("", include("dashboard.operations.urls")),
]
