from django.db import migrations

from registry.constraints import ForbidOverlaps

RIGHT = ["request_code", "jurisdiction", "classification", "role"]


class AllowOverlaps(ForbidOverlaps):
    database_forwards = ForbidOverlaps.database_backwards
    database_backwards = ForbidOverlaps.database_forwards


class Migration(migrations.Migration):
    dependencies = [("validation", "0003_follow_msats")]

    operations = [
        AllowOverlaps("ObjectionRight", RIGHT),
        ForbidOverlaps("ObjectionRight", [*RIGHT, "standing", "ground"]),
        ForbidOverlaps("RequestRule", ["request_code", "rule", "role", "standing", "item"]),
        ForbidOverlaps("MsatsCode", ["msats_code", "code_list"]),
        ForbidOverlaps("Holiday", ["holiday"]),
        ForbidOverlaps("NmiRange", ["participant", "first"]),
    ]
