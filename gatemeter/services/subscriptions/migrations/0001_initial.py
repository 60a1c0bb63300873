import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Subscription",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("participant", models.CharField(db_index=True, max_length=64)),
                ("report", models.CharField(max_length=40)),
                (
                    "role",
                    models.CharField(
                        blank=True, help_text="For rm29. Blank is every role", max_length=20
                    ),
                ),
                (
                    "schedule",
                    models.CharField(
                        choices=[
                            ("daily", "Daily"),
                            ("weekly", "Weekly"),
                            ("monthly", "Monthly"),
                            ("run", "After each run"),
                        ],
                        max_length=10,
                    ),
                ),
                ("format", models.CharField(max_length=5)),
                (
                    "email",
                    models.EmailField(
                        blank=True,
                        help_text="Blank keeps deliveries for download only",
                        max_length=254,
                    ),
                ),
                ("created_at", models.DateTimeField()),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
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
                (
                    "occasion",
                    models.CharField(
                        help_text="Like 2025-08-04, 2025-W32 or run-17", max_length=40
                    ),
                ),
                ("run_id", models.BigIntegerField(null=True)),
                ("created_at", models.DateTimeField()),
                ("file", models.CharField(blank=True, max_length=300)),
                ("size", models.BigIntegerField(default=0)),
                (
                    "mail",
                    models.CharField(
                        choices=[
                            ("none", "Not emailed"),
                            ("waiting", "Waiting"),
                            ("sending", "Sending"),
                            ("sent", "Sent"),
                            ("failed", "Failed"),
                        ],
                        db_index=True,
                        max_length=10,
                    ),
                ),
                ("attempts", models.IntegerField(default=0)),
                ("sent_at", models.DateTimeField(null=True)),
                ("problem", models.TextField(blank=True)),
                (
                    "subscription",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="deliveries",
                        to="subscriptions.subscription",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "deliveries",
                "constraints": [
                    models.UniqueConstraint(
                        fields=("subscription", "occasion"), name="one_delivery"
                    )
                ],
            },
        ),
    ]
