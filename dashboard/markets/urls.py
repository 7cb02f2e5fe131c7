from django.urls import path

from dashboard.markets import views

urlpatterns = [
    path("markets/", views.markets, name="markets"),
    path("markets/<int:venue_id>/desk/", views.my_desk, name="my-desk"),
    path("markets/<slug:source>/favourite/", views.favourite, name="favourite"),
]
