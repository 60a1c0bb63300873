from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("nightly", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="alert",
            name="attempts",
            field=models.IntegerField(default=0),
        ),
        migrations.AddField(
            model_name="alert",
            name="not_before",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="alert",
            name="outcomes",
            field=models.JSONField(default=dict, help_text="For each address that is done with"),
        ),
    ]
