"""A New Zealand network's life, planned and lodged over the API."""

import pytest

from gatemeter.services.accounts.operations import create_user
from tests.settlement.nz.files import SB, SHOP
from tests.support import CASES

NEW_OWNER = "participant,role\nNEWO,DISTRIBUTOR\n", "loss_code,distributor,factor\nN1,NEWO,1.05\n"


@pytest.mark.parametrize(
    ("plan", "body", "icp", "after"),
    [
        ("nz-end", {}, SHOP, {"poc": "PEN0221", "reconciliation_type": "GN"}),
        ("nz-sale", {"to": "NEWO"}, SHOP, {"network": "NEWO", "loss_code": "N1"}),
        ("nz-method", {"method": "global"}, SB, {"status": "decommissioned"}),
    ],
)
def test_a_plans_requests_are_lodged_as_they_come(api, cli, write, plan, body, icp, after):
    cli("import", CASES / "nz/base", *(write(f"{n}.csv", t) for n, t in enumerate(NEW_OWNER)))
    create_user("operator", operator=True)
    client = api("operator")
    planned = client.post(f"plans/{plan}/", {"nsp": "SYL0112KIPT", "date": "2025-11-03"} | body)
    assert planned["ready"]
    client.post("change-requests/bulk/?together=true", planned["requests"], expect=201)
    cli("process", "--today", "2025-12-31")
    assert cli("show", icp, "--on", "2025-11-03", "--format", "json").json.items() >= after.items()
