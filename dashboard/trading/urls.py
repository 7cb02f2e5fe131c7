from django.urls import path

from dashboard.trading import (
    amend_views,
    batch_views,
    confirmation,
    flatten_views,
    form_views,
    ladder_views,
    order_views,
    position_views,
    protect_views,
)

# Below accounts/<account_id>/. Symbols and order ids can hold anything, so they go in the query.
urlpatterns = [
    path("orders/review/", form_views.review_order, name="review-order"),
    path("orders/size/", form_views.size_order, name="size-order"),
    path("orders/leverage/", form_views.order_leverage, name="order-leverage"),
    path("orders/confirm/", confirmation.confirm, name="confirm"),
    path("orders/ladder/", ladder_views.ladder, name="ladder"),
    path("orders/amend/", amend_views.amend_order, name="amend-order"),
    path("orders/cancel/", order_views.cancel_orders, name="cancel-orders"),
    path("orders/cancel/review/", order_views.review_cancels, name="review-cancels"),
    path("orders/unknown/<int:intent_id>/", order_views.dismiss_unknown, name="dismiss-unknown"),
    path("positions/close/", position_views.close_position, name="close-position"),
    path("positions/flatten/", flatten_views.review_flatten, name="flatten"),
    path("positions/flatten/progress/", flatten_views.flatten_progress, name="flatten-progress"),
    path("positions/protect/", protect_views.protect_position, name="protect-position"),
    path("positions/margin/", position_views.change_margin, name="change-margin"),
    path("batch/", batch_views.batch_entry, name="batch"),
    path("batch/template/", batch_views.batch_template, name="batch-template"),
]
