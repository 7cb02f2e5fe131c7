from django.urls import path

from dashboard.people import admin_views, login_views, me_views, second_factor_views
from dashboard.sharing.views import share

urlpatterns = [
    path("login/", login_views.login, name="login"),
    path("login/code/", login_views.login_code, name="login-code"),
    path("logout/", login_views.logout, name="logout"),
    path("welcome/", login_views.welcome, name="welcome"),
    path("welcome/open/", login_views.open_link, name="open-link"),
    path("welcome/use/", login_views.use_link, name="use-link"),
    path("me/", me_views.me, name="me"),
    path("me/preferences/", me_views.set_preferences, name="set-preferences"),
    path("me/password/", me_views.change_password, name="change-password"),
    path("me/log-out-elsewhere/", me_views.log_out_elsewhere, name="log-out-elsewhere"),
    path("me/second-factor/", second_factor_views.enrol, name="enrol"),
    path("me/second-factor/codes/", second_factor_views.new_recovery_codes, name="recovery-codes"),
    path("me/second-factor/remove/", second_factor_views.remove, name="remove-second-factor"),
    path("people/", admin_views.people, name="people"),
    path("people/invite/", admin_views.invite, name="invite"),
    path("people/second-factor/", admin_views.require_second_factor, name="require-second-factor"),
    path("people/links/<int:link_id>/revoke/", admin_views.revoke_link, name="revoke-link"),
    path("people/<int:user_id>/", admin_views.change_person, name="change-person"),
    path("people/<int:user_id>/reset-link/", admin_views.issue_reset, name="issue-reset"),
    path("accounts/<int:account_id>/sharing/", share, name="share-account"),
]
