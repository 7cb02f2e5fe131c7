import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import accounts.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Destination",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=60, unique=True)),
                ("service", models.CharField(max_length=40)),
                ("sealed_url", accounts.models.fields.SealedField()),
                (
                    "accounts",
                    models.ManyToManyField(related_name="destinations", to="accounts.account"),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Rule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=20)),
                ("symbol", models.CharField(blank=True, max_length=100)),
                ("instrument_name", models.TextField(blank=True)),
                (
                    "direction",
                    models.CharField(
                        blank=True, choices=[("up", "Rises to"), ("down", "Falls to")], max_length=4
                    ),
                ),
                ("threshold", accounts.models.fields.AmountField(blank=True, null=True)),
                ("currency", models.TextField(blank=True)),
                ("note", models.CharField(blank=True, max_length=100)),
                ("is_on", models.BooleanField(default=True)),
                ("edition", models.PositiveIntegerField(default=0)),
                ("step", models.PositiveBigIntegerField(default=0)),
                ("since", models.DateTimeField(default=django.utils.timezone.now)),
                ("tripped", models.JSONField(default=list)),
                ("last_record", models.BigIntegerField(default=0)),
                ("recent_firings", models.JSONField(default=list)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="alert_rules",
                        to="accounts.account",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("title", models.TextField()),
                ("body", models.TextField()),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "progress",
                    models.CharField(
                        choices=[("waiting", "Waiting"), ("sent", "Sent"), ("failed", "Failed")],
                        default="waiting",
                        max_length=8,
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("due_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("problem", models.TextField(blank=True)),
                (
                    "account",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="accounts.account",
                    ),
                ),
                (
                    "destination",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="alerts.destination",
                    ),
                ),
            ],
            options={
                "ordering": ["-id"],
                "indexes": [
                    models.Index(
                        fields=["progress", "due_at"], name="alerts_deli_progres_6175e9_idx"
                    )
                ],
            },
        ),
    ]
