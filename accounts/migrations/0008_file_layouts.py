from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("accounts", "0007_intent_terms")]

    operations = [
        migrations.AddField(
            model_name="user",
            name="file_layouts",
            field=models.JSONField(blank=True, default=list),
        ),
    ]
