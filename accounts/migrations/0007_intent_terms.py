from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0006_limits"),
    ]

    operations = [
        migrations.AddField(
            model_name="intent",
            name="terms",
            field=models.JSONField(default=dict),
        ),
    ]
