import io

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.gatemeter.web.pages import HOSTILE
from tests.support import CASES

# 1 MWh consumed at a TLF of 1 and $100, where the run has a net 10.1 MWh sent out at 0.9871.
BILL = (CASES / "layouts/mms_energy_transaction.csv").read_bytes()


@pytest.mark.slow
def test_a_bill_is_drawn_as_steps_and_kept_with_its_workbook(runs, visit):
    parent = visit("parent")
    page = parent.post("/reconcile/", file=SimpleUploadedFile(HOSTILE, BILL), tolerance="0.001")
    assert page.main.findall(".//img") == []
    assert "AEMO's total is -$100.00 and ours $996.97" in page.text
    assert page.main.find(".//figure[@id='waterfall']") is not None
    dollars = [(row["part"], row["dollars"]) for row in page.export("differences")]
    assert dollars == [("Energy", "-1095.68"), ("TLF", "-1.29")]
    workbook = openpyxl.load_workbook(io.BytesIO(parent.bytes_of(f"{page.address}?workbook")))
    assert dict(workbook["Summary"].values)["AEMO's"] == -100

    assert "1 of 1 lines differ" in parent.open("/reconcile/").text
    rival = visit("rival")
    assert "lines differ" not in rival.open("/reconcile/").text
    rival.open(f"{page.address}?workbook", expect=404)
    theirs = rival.post("/reconcile/", file=SimpleUploadedFile("bill", BILL), tolerance="0.001")
    assert "No row could be compared" in theirs.text


@pytest.mark.slow
def test_missing_inputs_are_those_of_the_users_own_nmis(runs, visit):
    def subjects(user):
        rows = visit(user).open("/statements/missing/?date=2025-07-01").export("missing")
        return {row["subject"] for row in rows if row["input"] == "meter data"}

    assert set() < subjects("rival") < subjects("parent") == subjects("operator")
