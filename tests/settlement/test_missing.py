from datetime import timedelta

import pytest

from tests.settlement.reconcile import bills
from tests.settlement.reconcile.bills import CHILD, SUNDAY
from tests.support import CASES

WEEK = "2025-07-06 to 2025-07-12"
ASKED = ("missing", "--week", "2025-07-09", "--format", "csv")


def listed(result):
    return {(row["input"], row["subject"], row["days"]): row["file"] for row in result.rows}


@pytest.mark.slow
def test_each_input_is_listed_with_its_file_until_it_is_loaded(cli, write):
    files = bills.files([SUNDAY + timedelta(days=n) for n in range(7)])
    paths = {name: write(f"{name}.csv", text) for name, text in files.items()}
    assert ("standing data", "", WEEK) in listed(cli(*ASKED, code=1))

    cli("import", paths["nmis"], paths["roles"])
    found = listed(cli(*ASKED, code=1))
    assert {(input, subject) for input, subject, _ in found if input != "meter data"} == {
        *(("DLF", "LOW"), ("TLF", "NDU1"), ("local area", "NDU1")),
        *(("price", "NSW1"), ("SAPS price", "NSW1"), ("run", "")),
    }
    assert "NEM12" in found["meter data", CHILD, WEEK]
    assert "PRICE_AND_DEMAND_202507_NSW1.csv" in found["price", "NSW1", WEEK]
    assert "workbook for 2025-26" in found["TLF", "NDU1", WEEK]
    assert "SAPS price" not in cli(*ASKED, "--participant", "RETAILB", code=1).out

    short = "\n".join(line for line in files["ufe"].splitlines() if "07-08,5," not in line)
    cli("import", *(path for name, path in paths.items() if name != "ufe"), write("u.csv", short))
    cli("settle", "--from", "2025-07-06", "--to", "2025-07-12")
    assert list(listed(cli(*ASKED, code=1))) == [("UFE factors", "COUNTRY", "2025-07-08")]
    cli("import", paths["ufe"])
    assert list(listed(cli(*ASKED, code=1))) == [("run", "", "2025-07-08")]
    cli("settle", "--from", "2025-07-08", "--to", "2025-07-08")
    assert cli(*ASKED).rows == []


@pytest.mark.slow
def test_coarse_meters_need_a_profile_area_and_then_its_profiles(cli, write):
    cli("import", CASES / "nem/reconcile-profiled-meter/given")
    assert ("profile area", "NDU1", WEEK) in listed(cli(*ASKED, code=1))
    cli("import", write("area.csv", "tni,region,profile_area\nNDU1,NSW1,COUNTRY"))
    found = listed(cli(*ASKED, code=1))
    assert "RM20" in found["load profile", "NSLP of COUNTRY", WEEK]
    assert "RM20" in found["load profile", "5MLP of COUNTRY", "2025-07-06"]
    assert "File: MSATS's RM20" in cli(*ASKED[:3], code=1).out
