"""A file that matches no kind is not taken for the nearest table."""

import pytest

from tests.support import CASES

NMI = "4001000010"
HALF_HOURS = ",".join(f"{n // 2}:{n % 2 * 30:02}" for n in range(48))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ((CASES / "files/retailer-usage-misnamed.csv").read_text(), ["NEM12", "readings table"]),
        (f"NMI,Start Date,End Date,Usage\n{NMI},1/7/25,2/7/25,3\n", ["meter data"]),
        (f"NMI,Meter Serial,Start Date,kWh\n{NMI},M1,1/7/25,3\n", ["meter data"]),
        (f"Site report\nDay,{HALF_HOURS}\n1/7/25{',1' * 48}\n", ["meter data"]),
        ("ICP,Read date,Energy\n0000000001AA123,1/7/25,3\n", ["EIEP3", "volumes table"]),
        (f"NMI,From,To,Invoice No,Amount\n{NMI},1/7/25,2/7/25,7,3\n", ["an invoice"]),
        (f"NMI,From,Tenant,Phone,Rent\n{NMI},1/7/25,A,1,2\n", ["'Tenant'", "--as KIND"]),
        ('[{"code": 5050, "initiator": "DNSP"}]', ["change requests", "gatemeter check"]),
        ("%PDF-1.7\n1 0 obj\n", ["is a PDF"]),
    ],
)
def test_it_is_refused_as_what_it_seems_to_be(cli, write, content, words):
    refused = cli("import", write("file.csv", content), code=2).err
    assert [word for word in words if word not in refused] == []
    assert "needs a column" not in refused


@pytest.mark.parametrize(
    ("header", "column"),
    [("nmi,suffix,start,kwh", "minutes"), ("nmi,from,status,tni,dlf,annual kwh", "classification")],
)
def test_a_table_that_only_lacks_a_column_is_told_which(cli, write, header, column):
    assert f"needs a column {column}" in cli("import", write("t.csv", header + "\n"), code=2).err
