from django.db import migrations, models

import accounts.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="orderrecord",
            name="is_whole_position",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="orderrecord",
            name="take_profit",
            field=accounts.models.fields.AmountField(null=True),
        ),
        migrations.AddField(
            model_name="orderrecord",
            name="trail_percent",
            field=accounts.models.fields.AmountField(null=True),
        ),
        migrations.AddField(
            model_name="orderrecord",
            name="trigger",
            field=accounts.models.fields.AmountField(null=True),
        ),
        migrations.AddField(
            model_name="orderrecord",
            name="trigger_source",
            field=models.CharField(blank=True, default="", max_length=8),
        ),
        migrations.AlterField(
            model_name="orderrecord",
            name="type",
            field=models.CharField(max_length=12),
        ),
    ]
