from django.urls import include, path

from dashboard.alerts import destination_views as destinations
from dashboard.alerts import rule_views as rules

_of_an_account = [
    path("states/", rules.states, name="alert-states"),
    path("add/<slug:kind>/", rules.add_rule, name="add-alert"),
    path("<int:rule_id>/", rules.edit_rule, name="edit-alert"),
    path("<int:rule_id>/switch/", rules.switch_rule, name="switch-alert"),
    path("<int:rule_id>/remove/", rules.remove_rule, name="remove-alert"),
    path("destinations/", rules.choose_destinations, name="choose-destinations"),
]
_of_a_destination = [
    path("", destinations.edit_destination, name="edit-destination"),
    path("test/", destinations.test_destination, name="test-destination"),
    path("remove/", destinations.remove_destination, name="remove-destination"),
]
urlpatterns = [
    path("alerts/", rules.alerts, name="alerts"),
    path("accounts/<int:account_id>/alerts/", include(_of_an_account)),
    path("destinations/", destinations.destination_list, name="destinations"),
    path("destinations/add/", destinations.add_destination, name="add-destination"),
    path("destinations/deliveries/", destinations.recent_deliveries, name="deliveries"),
    path("destinations/<int:destination_id>/", include(_of_a_destination)),
]
