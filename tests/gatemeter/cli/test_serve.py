"""`serve` as its own process, with no broker."""

import subprocess

import pytest

from tests import mdff
from tests.cluster import wait_until

pytestmark = pytest.mark.slow

NMIS = """nmi,from,status,classification,tni,dlf,frmp
4001000030,2025-01-01,A,SMALL,NDU1,BL0A,AGLE
"""


def test_a_company_that_was_off_has_its_days_settled_when_serve_starts(installed, write):
    days = [mdff.day(1, on=day, stamp="20250704000000") for day in ("20250701", "20250702")]
    installed("setup", "--participant", "AGLE", "--role", "FRMP")
    installed(
        "import",
        write("nmis.csv", NMIS),
        write("factors.csv", "loss_code,factor\nBL0A,1.05\n"),
        write("nem12.csv", mdff.nem12(mdff.details("4001000030"), *days)),
    )
    command = installed.command("serve", "--port", 0)
    with subprocess.Popen(command, env=installed.env, stderr=subprocess.DEVNULL) as server:
        try:
            report = ("report", "energy", "--format", "csv")
            rows = wait_until(lambda: installed(*report, code=None).rows, "the night's run")
        finally:
            server.terminate()
    # 48 half hours of 1 kWh, times 1.05.
    assert [(row["date"], row["consumption_kwh"]) for row in rows] == [
        ("2025-07-01", "50.400000"),
        ("2025-07-02", "50.400000"),
    ]
