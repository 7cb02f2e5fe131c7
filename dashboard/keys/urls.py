from django.urls import include, path

from dashboard.keys import control_views, limit_views, views

_of_one_account = [
    path("", views.account_settings, name="account"),
    path("rename/", views.rename, name="rename-account"),
    path("keys/", views.replace_keys, name="replace-keys"),
    path("keys/accept/", views.accept_withdrawal, name="accept-withdrawal"),
    path("pause/", views.pause, name="pause-account"),
    path("address/", views.confirm_address, name="confirm-address"),
    path("remove/", views.remove, name="remove-account"),
    path("halt/", control_views.halt, name="halt"),
    path("mode/", control_views.set_mode, name="set-mode"),
    path("limits/", limit_views.set_limits, name="set-limits"),
    path("limits/trader/", limit_views.set_trader_limits, name="set-trader-limits"),
    path("profile/", control_views.profile, name="venue-profile"),
    path("signal/", control_views.post_signal, name="post-signal"),
]
urlpatterns = [
    path("accounts/", views.account_list, name="accounts"),
    path("accounts/add/<int:venue_id>/", views.add_account, name="add-account"),
    path("accounts/<int:account_id>/", include(_of_one_account)),
]
