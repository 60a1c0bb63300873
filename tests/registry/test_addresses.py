import json

import pytest

from tests.asexml import texts
from tests.registry.test_msats import changes_nothing
from tests.support import CASES, shared

NMI, TYPED = "4001000001", "Unit 1, 1 Acacia Avenue, Dubbo NSW 2830"
TODAY = ("--today", "2025-07-01")


@pytest.fixture(autouse=True)
def market(cli):
    cli("import", CASES / "nem/correction-ends-nmi/given")


def shown(cli, *names, nmi=NMI):
    record = cli("show", nmi, "--format", "json").json
    return tuple(record[name] for name in names)


def request(write, **changes):
    given = {"code": 5051, "initiator": "CNRGYP", "nmi": NMI, "date": "2025-07-01"}
    return write("request.json", json.dumps(given | {"changes": changes}))


def test_a_typed_line_stays_as_typed_and_has_parts(cli, write):
    cli("import", write("a.csv", f'nmi,address\n{NMI},"{TYPED}"\n'))
    assert shown(cli, "address", "flat_type", "street_type") == (TYPED, "U", "AVE")
    cli("import", write("b.csv", f"nmi,house_number\n{NMI},7\n"))
    assert shown(cli, "address") == ("U 1, 7 Acacia AVE, Dubbo NSW 2830",)


def test_a_street_may_have_its_place_in_other_columns(cli, write):
    cli(
        "import",
        write("a.csv", f"nmi,address,Suburb,State,Postcode\n{NMI},2 High St,Nhulunbuy,nt,880\n"),
    )
    assert shown(cli, "address", "street_name", "state", "postcode") == (
        "2 High St",
        "High",
        "NT",
        "0880",
    )
    assert changes_nothing(cli, write("nmis.csv", cli("export", "nmis").out))


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("Acacia Avenue", "Wattle Avenue", TYPED.replace("Acacia", "Wattle")),
        (",Acacia,", ",Wattle,", "U 1, 1 Wattle AVE, Dubbo NSW 2830"),
    ],
)
def test_an_export_may_be_edited_in_its_line_or_in_its_parts(cli, write, old, new, line):
    cli("import", write("a.csv", f'nmi,address\n{NMI},"{TYPED}"\n'))
    edited = write("nmis.csv", cli("export", "nmis").out.replace(old, new))
    cli("import", edited)
    assert shown(cli, "address", "street_name") == (line, "Wattle")
    assert changes_nothing(cli, edited)


def test_msats_parts_are_kept_though_its_line_would_not_split(cli, write):
    cli("import", shared("data/asexml/cats_notification_and_c4_r43.xml"))
    names = ("flat_number", "floor_number", "building_2", "house_suffix", "house_number_to", "lot")
    assert shown(cli, *names, nmi="6111111111") == ("1,2,3", "1/2", "What A View", "A", "2", "1-2")
    assert changes_nothing(cli, write("nmis.csv", cli("export", "nmis").out))


def test_a_request_is_exported_in_parts_and_keeps_a_corrected_one(cli, write):
    file = request(write, address=TYPED, building="The Maltings")
    document = cli("asexml", "export", file, *TODAY).out
    names = ("FlatOrUnitType", "BuildingOrPropertyName", "HouseNumber", "StreetType", "PostCode")
    assert [texts(document, name) for name in names] == [
        ["U"],
        ["The Maltings"],
        ["1"],
        ["AVE"],
        ["2830"],
    ]
    assert "Unstructured" not in document
    cli("submit", write("request.xml", document), *TODAY)
    cli("process", "--today", "2025-07-02")
    assert shown(cli, "building", "street_name") == ("The Maltings", "Acacia")


def test_a_line_that_cannot_be_split_warns_and_in_an_own_installation_rejects(cli, write):
    check = (
        "check",
        request(write, address="The old mill, Dubbo NSW 2830"),
        *TODAY,
        "--format",
        "json",
    )
    [warning] = cli(*check).json[0]["warnings"]
    assert "cannot be split" in warning["message"]
    cli("setup", "--participant", "CNRGYP", "--role", "LNSP")
    assert cli(*check, code=1).json[0]["errors"] == [warning]
    request(write, building="The old mill", locality="Dubbo", state="NSW", postcode=2830)
    assert cli(*check).json[0]["warnings"] == []
    request(write, postcode=2831)
    assert "replaced whole" in cli(*check, code=1).json[0]["errors"][0]["message"]
