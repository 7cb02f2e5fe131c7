from django.contrib.auth.decorators import login_not_required
from django.urls import path, re_path
from django.views.decorators.csrf import csrf_exempt

from dashboard.api import endpoints, openapi, token_views

# They never look at a session, so there is nothing that another site could make a browser ask.
_serve = login_not_required(csrf_exempt(endpoints.serve))
_no_such_list = login_not_required(csrf_exempt(endpoints.no_such_list))

urlpatterns = [
    path("me/tokens/", token_views.make_token, name="make-token"),
    path("me/tokens/<int:token_id>/revoke/", token_views.revoke_token, name="revoke-token"),
    path("api/v1/openapi.json", login_not_required(openapi.description), name="api-description"),
    *(
        re_path(rf"^api/v1/{each.name}/?$", _serve, {"endpoint": each}, name=f"api-{each.name}")
        for each in endpoints.ENDPOINTS
    ),
    re_path(r"^api/", _no_such_list, name="api-unknown"),
]
