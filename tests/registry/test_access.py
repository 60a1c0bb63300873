from datetime import date

import polars as pl
import pytest

from registry import access, operations, queries
from registry.access import OPERATOR, viewer_for
from registry.tables import ICPS, NMIS, TNIS
from registry.timeline import OPEN
from tests.support import SCENARIOS

JAN, FEB, MAR, APR, MAY = (date(2025, month, 1) for month in range(1, 6))
PARENT, CHILD, GRANDCHILD = "4001000020", "4001000021", "4001000022"


def period(nmi, start, end=OPEN, **values):
    usual = {"status": "A", "classification": "SMALL", "tni": "NDU1", "dlf": "BL0A", "lnsp": "NET"}
    return usual | {"nmi": nmi, "start": start, "end": end} | values


@pytest.fixture
def network(db):
    """OLD is the parent's FRMP in January and February. The child is off-market in February."""
    child = {"embedded_network_child": "MALL", "embedded_network_parent": "SHOP", "frmp": "OTHER"}
    periods = [
        period(PARENT, JAN, MAR, embedded_network_parent="MALL", frmp="OLD"),
        period(PARENT, MAR, embedded_network_parent="MALL", frmp="NEW"),
        period(CHILD, JAN, FEB, **child),
        period(CHILD, FEB, MAR, status="N", **child),
        period(CHILD, MAR, **child),
        period(GRANDCHILD, JAN, embedded_network_child="SHOP", frmp="THIRD"),
    ]
    with operations.recording(reason="test") as writer:
        writer.replace(NMIS, NMIS.frame(periods))


def test_a_participant_reads_only_the_days_on_which_it_holds_a_role(network):
    assert access.readable(viewer_for("OLD"), NMIS).rows() == [(PARENT, JAN, MAR)]
    assert access.readable(viewer_for("NEW"), NMIS, end=MAY).rows() == [(PARENT, MAR, MAY)]
    assert access.readable(viewer_for("NOBODY"), NMIS, meter_data=True).is_empty()
    assert access.readable(access.Viewer(), NMIS, meter_data=True).is_empty()


def test_neighbouring_periods_make_one_span(network):
    assert access.readable(viewer_for("OTHER"), NMIS).rows() == [(CHILD, JAN, OPEN)]


@pytest.mark.parametrize("ids", [None, [PARENT, CHILD, GRANDCHILD]])
def test_a_parents_frmp_reads_its_own_childrens_meter_data_while_they_are_on_market(network, ids):
    spans = access.readable(viewer_for("OLD"), NMIS, ids=ids, meter_data=True)
    assert spans.rows() == [(PARENT, JAN, MAR), (CHILD, JAN, FEB), (GRANDCHILD, FEB, MAR)]


def test_a_version_gives_the_role_holders_known_then(network):
    before = queries.latest_version()
    with operations.recording(reason="correction") as writer:
        writer.amend(NMIS, {"nmi": PARENT}, start=FEB, values={"frmp": "NEW"})
    assert not access.may_read(viewer_for("OLD"), NMIS, PARENT, FEB)
    assert access.may_read(viewer_for("OLD"), NMIS, PARENT, FEB, version=before)


def test_an_operator_reads_every_day_even_of_an_unregistered_point(network):
    assert access.may_read(OPERATOR, NMIS, "4009999999", JAN)
    everything = access.readable(OPERATOR, NMIS, start=APR, end=MAY)
    assert everything.rows() == [(nmi, APR, MAY) for nmi in (PARENT, CHILD, GRANDCHILD)]
    assert access.readable(OPERATOR, ICPS).is_empty()


def test_restricting_a_frame_keeps_the_readable_rows_in_order(network):
    rows = [(PARENT, MAR), (PARENT, FEB), (CHILD, FEB), (CHILD, JAN), ("4009999999", JAN)]
    frame = pl.DataFrame(rows, schema=["id", "date"], orient="row")
    kept = access.restrict(frame, viewer_for("OLD"), NMIS, meter_data=True)
    assert kept.rows() == [(PARENT, FEB), (CHILD, JAN)]


def test_code_tables_are_open_to_all():
    assert not access.scope(viewer_for("ANYONE"), TNIS)


def test_an_embedded_networks_owner_reads_its_icps_and_the_le_icp_that_feeds_it(cli):
    given = SCENARIOS / "nz-nested-daylight-saving" / "given"
    cli("import", given / "icps.csv", given / "nsps.csv")
    numbers = [int(icp[:10]) for icp in access.readable(viewer_for("SHED"), ICPS)["id"]]
    assert numbers == [4, 5, 18, 19, 20, 21]


@pytest.mark.parametrize(
    ("participants", "expected"),
    [
        ([], set()),
        (["NOBODY"], set()),
        (["OTHER"], {CHILD}),
        (["OLD", "THIRD"], {PARENT, GRANDCHILD}),
        (["NET"], {PARENT, CHILD, GRANDCHILD}),
    ],
)
def test_the_narrowed_scope_keeps_both_ends_and_adds_nothing(network, participants, expected):
    own = access.narrow_scope(access.Viewer(frozenset(participants)), NMIS)
    assert set(NMIS.rows.filter(own).values_list("nmi", flat=True)) == expected
