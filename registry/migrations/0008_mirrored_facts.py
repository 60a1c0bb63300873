from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0007_nsp_balancing_area"),
    ]

    operations = [
        migrations.AlterField(
            model_name="historicalnmiperiod",
            name="dlf",
            field=models.CharField(blank=True, max_length=20, null=True),
        ),
        migrations.AlterField(
            model_name="nmiperiod",
            name="dlf",
            field=models.CharField(blank=True, max_length=20, null=True),
        ),
        migrations.CreateModel(
            name="Mirrored",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("table", models.CharField(max_length=40)),
                ("subject", models.CharField(max_length=40)),
                ("facts", models.TextField()),
                (
                    "waiting",
                    models.BooleanField(help_text="The registry does not hold the subject yet"),
                ),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("waiting", True)),
                        fields=["table"],
                        name="mirrored_waiting",
                    )
                ],
                "constraints": [
                    models.UniqueConstraint(fields=("table", "subject"), name="mirrored_once")
                ],
            },
        ),
    ]
