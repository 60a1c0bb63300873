from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("validation", "0005_notify_of_proposals"),
    ]

    operations = [
        migrations.AddField(
            model_name="refresh",
            name="readings_version",
            field=models.BigIntegerField(default=0),
        ),
    ]
