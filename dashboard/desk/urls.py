from django.urls import path

from dashboard.desk import picker_views, views

urlpatterns = [
    path("desk/", views.last_desk, name="last-desk"),
    path("desk/<int:account_id>/", views.account_desk, name="desk"),
    path(
        "desk/<int:account_id>/instruments/", picker_views.account_instruments, name="instruments"
    ),
    path("desk/market/<int:venue_id>/", views.market_desk, name="market-desk"),
    path(
        "desk/market/<int:venue_id>/instruments/",
        picker_views.market_instruments,
        name="market-instruments",
    ),
    path(
        "accounts/<int:account_id>/notices/<int:notice_id>/acknowledge/",
        views.acknowledge,
        name="acknowledge",
    ),
]
