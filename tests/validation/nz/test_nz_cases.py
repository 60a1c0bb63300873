"""Requests on the standing data of Appendix A."""

import pytest

from tests.support import CASES

NZ = CASES / "nz"


@pytest.fixture(autouse=True)
def base(cli):
    cli("import", NZ / "base")


def codes(faults):
    return {fault["rule"] for fault in faults}


def test_each_guard_rejects_or_warns(cli):
    cli("import", NZ / "registry-guards/icps.csv")
    check = ("check", NZ / "registry-guards/requests.json", "--today", "2025-07-20")
    found = {v["reference"]: v for v in cli(*check, "--format", "json", code=1).json}
    for reference, rule in {
        "switch an SI ICP": "NZ-DISTRIBUTOR-ONLY",
        "owner sets an active tenant to status distributor": "NZ-DISTRIBUTOR-ONLY",
        "owner retypes a traded tenant as SI": "NZ-DISTRIBUTOR-ONLY",
        "owner makes decommissioned ICP active": "NZ-STATUS",
        "owner sets an active tenant back to new": "NZ-STATUS",
        "trader makes tenant inactive with no reason": "NZ-STATUS-REASON",
        "tenant given profile DFP": "NZ-PROFILE",
        "unmetered with no daily figure": "NZ-UNMETERED",
    }.items():
        assert codes(found[reference]["errors"]) == {rule}, reference
    for reference, rules in {
        "tenant with no price category": {"NZ-PRICE-CATEGORY"},
        "ICP with no address, made active for a trader by the owner": {
            "NZ-ADDRESS",
            "NZ-PRICE-CATEGORY",
        },
        "new ICP before its loss code is known": {"NZ-ADDRESS"},
        "tenant given two profiles": set(),
        "NSP written as the NSP table does": set(),
    }.items():
        verdict = found[reference]
        assert (verdict["accepted"], codes(verdict["warnings"])) == (True, rules), reference


def test_a_traded_tenant_cannot_be_given_status_distributor(cli):
    file = NZ / "status-drops-tenant/r.json"
    assert "NZ-DISTRIBUTOR-ONLY" in cli("submit", file, "--today", "2025-08-01", code=1).out


@pytest.mark.parametrize(("objects", "network"), [(True, "VECT"), (False, "KIPT")])
def test_the_other_distributor_may_object_to_a_move(cli, objects, network):
    today = ("--today", "2025-08-01")
    [verdict] = cli("submit", NZ / "icp-pushed/r.json", *today, "--format", "json").json
    assert "53(e) and 88" in verdict["warnings"][0]["message"]
    cli("process", *today)
    if objects:
        cli("requests", "object", 1, "--participant", "KIPT", "--code", "DECLINED", *today)
    cli("process", "--today", "2025-08-05")
    shown = cli("show", "0000000004ZZ958", "--on", "2025-08-01", "--format", "json").json
    assert shown["network"] == network


def test_a_poc_has_seven_characters_and_a_status_may_be_the_registrys_number(cli, write):
    short = write("nsps.csv", "poc,network,reconciliation_type\nPEN022,VECT,GN\n")
    assert "not a POC, of 7 characters" in cli("import", short, code=2).err
    cli("import", NZ / "registry-layouts/status-codes.csv")
    assert cli("show", "0000000005ZZ51D", "--format", "json").json["status"] == "active"
