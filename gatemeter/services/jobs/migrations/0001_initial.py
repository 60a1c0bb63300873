from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Job",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("upload", "Upload"),
                            ("night", "Night"),
                            ("run", "Run"),
                            ("plan", "Plan"),
                            ("part", "Part"),
                            ("total", "Total"),
                            ("finish", "Finish"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "subject",
                    models.BigIntegerField(
                        help_text="The id of the upload, night, run, day or part"
                    ),
                ),
                ("run_id", models.BigIntegerField(db_index=True, null=True)),
                ("asked_at", models.DateTimeField()),
                (
                    "sent_at",
                    models.DateTimeField(
                        help_text="Empty while it waits to be sent again", null=True
                    ),
                ),
                ("not_before", models.DateTimeField(null=True)),
                ("started", models.BooleanField(default=False)),
                ("attempts", models.IntegerField(default=0)),
                ("error", models.TextField(blank=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("kind", "subject"), name="one_job")
                ],
            },
        ),
    ]
