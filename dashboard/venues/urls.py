from django.urls import path

from dashboard.venues import views

urlpatterns = [
    path("venues/", views.venue_list, name="venues"),
    path("venues/add/", views.add_venue, name="add-venue"),
    path("venues/<int:venue_id>/", views.edit_venue, name="edit-venue"),
    path("venues/<int:venue_id>/remove/", views.remove_venue, name="remove-venue"),
]
