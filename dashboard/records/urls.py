from django.urls import path

from dashboard.records import order_views, views

urlpatterns = [
    path("history/<int:account_id>/order/", order_views.order, name="order"),
    path(
        "history/<int:account_id>/order/venue/", order_views.order_at_venue, name="order-at-venue"
    ),
]
for register in (*views.HISTORY, views.AUDIT):
    name, fixed = register.name, {"register": register}
    urlpatterns += [
        path(register.path, views.listed, fixed, name=f"records-{name}"),
        path(f"{register.path}export/", views.exported, fixed, name=f"export-{name}"),
    ]
