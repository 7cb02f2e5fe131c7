from django.urls import path

from dashboard.overview import team_views, views

urlpatterns = [
    path("equity/points/", team_views.team_points, name="team-equity"),
    path("", views.overview, name="overview"),
    path("equity/<int:account_id>/", views.equity, name="equity"),
    path("equity/<int:account_id>/points/", views.equity_points, name="equity-points"),
]
