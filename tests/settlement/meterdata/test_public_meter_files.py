from decimal import Decimal
from itertools import groupby

import pytest
from django.db import transaction

from gatemeter.services.imports import import_paths
from settlement.meterdata import queries
from tests.support import read_csv, shared


@pytest.mark.slow
def test_every_public_file_gives_its_published_totals(db):
    expected = sorted(read_csv(shared("data/mdff/totals.csv")), key=lambda row: row["file"])
    assert len(expected) == 135
    for name, rows in groupby(expected, key=lambda row: row["file"]):
        with transaction.atomic():
            import_paths([shared(f"data/mdff/{name}")])
            found = queries.totals().filter(unit="kWh").select("id", "suffix", "total").rows()
            transaction.set_rollback(True)
        totals = [(row["id"], row["suffix"], Decimal(row["total_kwh"])) for row in rows]
        assert found == sorted(totals), name


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Example_NEM12_15min_200_30min_300.csv", "line 3: the row has 48 values"),
        ("Example_NEM12_15min_200_30min_400.csv", "line 5: the 400 rows leave out intervals 49"),
        ("Example_NEM12_30min_200_15min_400.csv", "line 3: the row has 96 values"),
        ("Example_NEM12_incomplete_interval.csv", "line 3: the row has 0 values"),
        ("NEM12#000000000000021#CNRGYMDP#NEMMCO", "line 2: the 300 row has no 200 row"),
        ("NEM12#000000000000024#CNRGYMDP#NEMMCO", "line 4: the quality 'T' is unknown"),
        ("NEM12#000000000000025#CNRGYMDP#NEMMCO", "line 3: the file ends here with no 900"),
        ("NEM12#EmptyCells300Record#CNRGYMDP#NEMMCO.csv", "line 3: the day has no values"),
        ("NEM12#Scenario10#ETSAMDP#NEMMCO.zip", "line 27: the row stops after 0 values"),
    ],
)
def test_every_public_error_file_is_refused(cli, name, cause):
    assert cause in cli("import", shared(f"data/mdff/invalid/{name}"), code=2).err
