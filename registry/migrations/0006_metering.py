import django.db.models.deletion
import simple_history.models
from django.conf import settings
from django.db import migrations, models

from registry.constraints import ForbidOverlaps


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0005_tni_profile_area_and_secondary_tlf"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Datastream",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("start", models.DateField()),
                ("end", models.DateField()),
                ("nmi", models.CharField(db_index=True, max_length=20)),
                ("suffix", models.CharField(max_length=20)),
                ("type", models.CharField(blank=True, max_length=20, null=True)),
                ("profile", models.CharField(blank=True, max_length=20, null=True)),
                (
                    "average_daily_load",
                    models.DecimalField(blank=True, decimal_places=5, max_digits=15, null=True),
                ),
                ("status", models.CharField(max_length=20)),
                (
                    "change",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registry.change",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="HistoricalDatastream",
            fields=[
                (
                    "id",
                    models.BigIntegerField(
                        auto_created=True, blank=True, db_index=True, verbose_name="ID"
                    ),
                ),
                ("start", models.DateField()),
                ("end", models.DateField()),
                ("history_change_reason", models.TextField(null=True)),
                ("nmi", models.CharField(db_index=True, max_length=20)),
                ("suffix", models.CharField(max_length=20)),
                ("type", models.CharField(blank=True, max_length=20, null=True)),
                ("profile", models.CharField(blank=True, max_length=20, null=True)),
                (
                    "average_daily_load",
                    models.DecimalField(blank=True, decimal_places=5, max_digits=15, null=True),
                ),
                ("status", models.CharField(max_length=20)),
                (
                    "history_id",
                    models.BigAutoField(editable=False, primary_key=True, serialize=False),
                ),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
                (
                    "change",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registry.change",
                    ),
                ),
                (
                    "history_change",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registry.change",
                    ),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical datastream",
                "verbose_name_plural": "historical datastreams",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalMeter",
            fields=[
                (
                    "id",
                    models.BigIntegerField(
                        auto_created=True, blank=True, db_index=True, verbose_name="ID"
                    ),
                ),
                ("start", models.DateField()),
                ("end", models.DateField()),
                ("history_change_reason", models.TextField(null=True)),
                ("nmi", models.CharField(db_index=True, max_length=20)),
                ("serial", models.CharField(db_index=True, max_length=20)),
                ("status", models.CharField(max_length=20)),
                ("installation_type", models.CharField(blank=True, max_length=20, null=True)),
                ("read_type", models.CharField(blank=True, max_length=20, null=True)),
                ("manufacturer", models.CharField(blank=True, max_length=500, null=True)),
                ("model", models.CharField(blank=True, max_length=500, null=True)),
                ("location", models.CharField(blank=True, max_length=500, null=True)),
                ("next_read", models.DateField(blank=True, null=True)),
                (
                    "history_id",
                    models.BigAutoField(editable=False, primary_key=True, serialize=False),
                ),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
                (
                    "change",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registry.change",
                    ),
                ),
                (
                    "history_change",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registry.change",
                    ),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical meter",
                "verbose_name_plural": "historical meters",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalRegister",
            fields=[
                (
                    "id",
                    models.BigIntegerField(
                        auto_created=True, blank=True, db_index=True, verbose_name="ID"
                    ),
                ),
                ("start", models.DateField()),
                ("end", models.DateField()),
                ("history_change_reason", models.TextField(null=True)),
                ("nmi", models.CharField(db_index=True, max_length=20)),
                ("serial", models.CharField(max_length=20)),
                ("register", models.CharField(max_length=20)),
                ("suffix", models.CharField(blank=True, max_length=20, null=True)),
                ("network_tariff", models.CharField(blank=True, max_length=500, null=True)),
                ("unit", models.CharField(blank=True, max_length=20, null=True)),
                ("time_of_day", models.CharField(blank=True, max_length=500, null=True)),
                (
                    "multiplier",
                    models.DecimalField(blank=True, decimal_places=5, max_digits=15, null=True),
                ),
                ("dial_format", models.CharField(blank=True, max_length=500, null=True)),
                ("controlled_load", models.CharField(blank=True, max_length=500, null=True)),
                ("status", models.CharField(max_length=20)),
                (
                    "history_id",
                    models.BigAutoField(editable=False, primary_key=True, serialize=False),
                ),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
                (
                    "change",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registry.change",
                    ),
                ),
                (
                    "history_change",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registry.change",
                    ),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical register",
                "verbose_name_plural": "historical registers",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Meter",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("start", models.DateField()),
                ("end", models.DateField()),
                ("nmi", models.CharField(db_index=True, max_length=20)),
                ("serial", models.CharField(db_index=True, max_length=20)),
                ("status", models.CharField(max_length=20)),
                ("installation_type", models.CharField(blank=True, max_length=20, null=True)),
                ("read_type", models.CharField(blank=True, max_length=20, null=True)),
                ("manufacturer", models.CharField(blank=True, max_length=500, null=True)),
                ("model", models.CharField(blank=True, max_length=500, null=True)),
                ("location", models.CharField(blank=True, max_length=500, null=True)),
                ("next_read", models.DateField(blank=True, null=True)),
                (
                    "change",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registry.change",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Register",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("start", models.DateField()),
                ("end", models.DateField()),
                ("nmi", models.CharField(db_index=True, max_length=20)),
                ("serial", models.CharField(max_length=20)),
                ("register", models.CharField(max_length=20)),
                ("suffix", models.CharField(blank=True, max_length=20, null=True)),
                ("network_tariff", models.CharField(blank=True, max_length=500, null=True)),
                ("unit", models.CharField(blank=True, max_length=20, null=True)),
                ("time_of_day", models.CharField(blank=True, max_length=500, null=True)),
                (
                    "multiplier",
                    models.DecimalField(blank=True, decimal_places=5, max_digits=15, null=True),
                ),
                ("dial_format", models.CharField(blank=True, max_length=500, null=True)),
                ("controlled_load", models.CharField(blank=True, max_length=500, null=True)),
                ("status", models.CharField(max_length=20)),
                (
                    "change",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registry.change",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        ForbidOverlaps("Meter", ["nmi", "serial"]),
        ForbidOverlaps("Register", ["nmi", "serial", "register"]),
        ForbidOverlaps("Datastream", ["nmi", "suffix"]),
    ]
