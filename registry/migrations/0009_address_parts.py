from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0008_mirrored_facts"),
    ]

    operations = [
        migrations.AddField(
            model_name="historicalnmiperiod",
            name="address_parts",
            field=models.TextField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="nmiperiod",
            name="address_parts",
            field=models.TextField(blank=True, null=True),
        ),
    ]
