from decimal import Decimal
from typing import Any

from django.db import migrations
from django.db.models import Max

THRESHOLDS = {"liquidation": Decimal(5), "fill": None, "feed": Decimal(60)}


def add_default_rules(apps: Any, schema_editor: Any) -> None:
    """A rule of the kind for every instrument stands in for the default, even if it is off."""
    for account in apps.get_model("accounts", "Account").objects.all():
        covered = set(account.alert_rules.filter(symbol="").values_list("kind", flat=True))
        newest_fill = account.fills.aggregate(newest=Max("pk"))["newest"] or 0
        for kind, threshold in THRESHOLDS.items():
            if kind not in covered:
                last_record = newest_fill if kind == "fill" else 0
                account.alert_rules.create(kind=kind, threshold=threshold, last_record=last_record)


class Migration(migrations.Migration):
    dependencies = [("accounts", "0001_initial"), ("alerts", "0001_initial")]
    operations = [migrations.RunPython(add_default_rules, migrations.RunPython.noop)]
