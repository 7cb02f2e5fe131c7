from collections import Counter
from typing import Any

from django.db import migrations, models


def reopen_mixed_orders(apps: Any, schema_editor: Any) -> None:
    """An order that took on the fills of another symbol's order is asked about again."""
    alias = schema_editor.connection.alias
    orders = apps.get_model("accounts", "OrderRecord").objects.using(alias)
    fills = apps.get_model("accounts", "FillRecord").objects.using(alias)
    namesakes = fills.filter(
        account=models.OuterRef("account"), order_id=models.OuterRef("order_id")
    ).exclude(symbol=models.OuterRef("symbol"))
    for order in orders.filter(models.Exists(namesakes), status="filled"):
        filled = Counter[str]()
        for fill in fills.filter(account=order.account_id, order_id=order.order_id):
            filled[fill.symbol] += fill.quantity
        own = filled.pop(order.symbol, None)
        if order.filled != order.quantity and order.filled in filled.values():
            orders.filter(pk=order.pk).update(status="ended", filled=own, average_price=None)


class Migration(migrations.Migration):
    dependencies = [("accounts", "0002_order_triggers")]

    operations = [
        migrations.RemoveConstraint(model_name="fillrecord", name="one_fill"),
        migrations.RemoveConstraint(model_name="orderrecord", name="one_order"),
        migrations.AddConstraint(
            model_name="fillrecord",
            constraint=models.UniqueConstraint(
                fields=("account", "order_id", "fill_id", "symbol"), name="one_fill"
            ),
        ),
        migrations.AddConstraint(
            model_name="orderrecord",
            constraint=models.UniqueConstraint(
                fields=("account", "order_id", "symbol"), name="one_order"
            ),
        ),
        migrations.RunPython(reopen_mixed_orders, migrations.RunPython.noop),
    ]
