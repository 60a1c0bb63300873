from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("subscriptions", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="delivery",
            name="refused",
            field=models.BooleanField(
                default=False, help_text="For good, so it is not tried again"
            ),
        ),
    ]
