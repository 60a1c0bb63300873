"""The gate reads a neighbourhood and SDQ the whole registry. They must agree."""

import random
from datetime import date, timedelta

import pytest

from gatemeter.services.imports.pipeline import import_paths
from registry.markets import Market
from registry.queries import latest_version
from tests.support import SCENARIOS, read_csv
from validation.models.requests import ChangeRequest
from validation.requests import lodging, processing
from validation.requests.parsing import parse_request
from validation.sdq import checks

GIVEN = SCENARIOS / "sdq/given"
NMIS = [row["nmi"] for row in read_csv(GIVEN / "nmis.csv")]
FIRST = date(2025, 8, 4)
DAYS = [FIRST + timedelta(days=offset) for offset in range(-10, 60)]
NETWORKS = ["MALL", "SHED", "LOST", None]
RETAILERS = ["RETAILA", "RETAILB", "SAPSGEN", "SMALLGEN"]
CHANGES = [
    {"tni": "E123", "dlf": "SAPS"},
    {"tni": "NDU1", "dlf": "BL0A"},
    {"tni": "F001"},
    *({"frmp": retailer} for retailer in RETAILERS),
    *({"lr": retailer} for retailer in RETAILERS[:2]),
    *({"status": status} for status in "ANX"),
    *({"classification": kind} for kind in ("NREG", "SMALL")),
    *({"embedded_network_parent": network} for network in NETWORKS),
    *({"embedded_network_child": network, "lr": "RETAILA"} for network in NETWORKS),
]


def any_request(draw, today):
    start = today + timedelta(days=draw.randint(-10, 15))
    fields = {"code": 5100 if start > today else 5101, "initiator": "NEMMCO", "date": str(start)}
    if draw.random() < 0.3:
        fields["end_date"] = str(start + timedelta(days=draw.randint(0, 10)))
    return parse_request(fields | {"nmi": draw.choice(NMIS), "changes": draw.choice(CHANGES)})


def errors_by_day():
    return {
        (fault["rule"], fault["subject"], day)
        for fault in checks.on_any_day(Market.NEM, version=latest_version()).to_dicts()
        for day in DAYS
        if fault["severity"] == "error" and fault["start"] <= day < fault["end"]
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_sequence_of_accepted_requests_creates_an_error(db, write, seed):
    import_paths([GIVEN, write("operator.csv", "participant,role\nNEMMCO,NEMM\n")])
    draw, before = random.Random(seed), errors_by_day()
    for today in DAYS[10:45:7]:
        lodging.submit([any_request(draw, today) for _ in range(15)], today=today)
        processing.process(today=today)
        after = errors_by_day()
        assert after <= before
        before = after
    outcomes = list(ChangeRequest.objects.values_list("status", flat=True))
    assert min(outcomes.count("COM"), outcomes.count("REJ")) >= 10
