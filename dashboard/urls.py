from django.urls import include, path

urlpatterns = [
    path("", include("dashboard.desk.urls")),
    path("accounts/<int:account_id>/", include("dashboard.trading.urls")),
    path("", include("dashboard.keys.urls")),
    path("", include("dashboard.overview.urls")),
    path("", include("dashboard.markets.urls")),
    path("", include("dashboard.boards.urls")),
    path("", include("dashboard.records.urls")),
    path("", include("dashboard.alerts.urls")),
    path("", include("dashboard.people.urls")),
    path("", include("dashboard.venues.urls")),
    path("", include("dashboard.operations.urls")),
]
