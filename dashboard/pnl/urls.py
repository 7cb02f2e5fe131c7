from django.urls import path

from dashboard.pnl import settings_views, views

urlpatterns = [
    path("pnl/", views.pnl, name="pnl"),
    path("pnl/export/", views.exported, name="export-pnl"),
    path("pnl/settings/", settings_views.settings, name="pnl-settings"),
    path("pnl/settings/day/", settings_views.set_day, name="set-day-start"),
    path("pnl/settings/rate/", settings_views.set_rate, name="set-fixed-rate"),
    path(
        "accounts/<int:account_id>/summary/", settings_views.set_summary, name="set-daily-summary"
    ),
    path(
        "accounts/<int:account_id>/trades/<int:trade_id>/note/",
        settings_views.note,
        name="note-trade",
    ),
]
