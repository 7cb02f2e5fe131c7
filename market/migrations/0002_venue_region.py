from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("market", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="venue",
            name="region",
            field=models.CharField(blank=True, default="", max_length=20),
        ),
    ]
