"""Meters on an NMI's page and in search, and the forms for them and for addresses."""

from datetime import date

import pytest

from gatemeter.services.imports import import_paths
from tests.gatemeter.web.market import FARM, TODAY
from tests.gatemeter.web.pages import HOSTILE
from validation.models.requests import ChangeRequest
from validation.requests import processing


@pytest.mark.slow
def test_a_meter_is_found_shown_and_changed_only_by_its_nmis_role_holders(market, visit, write):
    import_paths([write("meters.csv", f"nmi,serial,model\n{FARM},0052992,{HOSTILE}\n")])
    page = visit("dnsp").open(visit("dnsp").client.get("/search/?q=52992").url)
    assert page.rows("meters") == [["0052992", "1 Jul 2024", "current", HOSTILE]]
    assert HOSTILE not in page.source
    assert FARM not in visit("outsider").open("/search/?q=0052992").text

    asked = {"nmi": FARM, "date": TODAY, "initiator": "METERCO", "next_read": "2025-10-01"}
    lodged = visit("operator").post("/requests/new/next-read/", **asked)
    assert "meter 0052992 (next_read 2025-10-01)" in lodged.text
    processing.process(today=date(2025, 7, 4))
    assert "1 Oct 2025" in visit("dnsp").open(f"/points/{FARM}/").rows("changes")[0]


def test_a_typed_address_is_shown_in_parts_and_one_can_be_corrected(market, visit):
    form, dnsp = "/requests/new/change-nmi/", visit("dnsp")
    asked = {"nmi": FARM, "date": "2025-07-21", "initiator": "CNRGYP"}
    asked["address"] = "Unit 1, 1 Acacia Avenue, Dubbo NSW 2830"
    page = dnsp.post(form, **asked, dlf="NONE")
    assert "flat type U, flat number 1, house number 1" in page.beside("address")
    assert page.beside("street_type") == "Read as AVE"
    dnsp.post(form, **asked, flat_type="Shop")
    assert ChangeRequest.objects.latest("pk").changes["flat_type"] == "SHOP"
