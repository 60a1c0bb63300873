from datetime import date

import pytest

from registry.markets import Market
from settlement import calendar


def due_days(cli, *arguments):
    rows = cli("calendar", *arguments, "--format", "csv").rows
    return {row["run_type"]: row["due"] for row in rows}


@pytest.mark.parametrize("day", [15, 18, 21])
def test_week_21_of_2022_is_15_to_21_may(day):
    assert calendar.billing_period(Market.NEM, date(2022, 5, day)) == calendar.BillingPeriod(
        date(2022, 5, 15), date(2022, 5, 21), "Week 21 of 2022"
    )


def test_the_week_that_holds_1_january_is_week_1():
    assert calendar.billing_period(Market.NEM, date(2025, 12, 28)).name == "Week 1 of 2026"


def test_the_cycle_shortens_with_the_week_of_9_august_2026(cli):
    before, after = (due_days(cli, "--from", day) for day in ("2026-08-08", "2026-08-09"))
    assert (before["preliminary"], before["final"]) == ("2026-08-14", "2026-09-02")
    assert "revision0" not in before
    assert after == {
        "preliminary": "2026-08-19",
        "final": "2026-08-25",
        "revision0": "2026-09-11",
        "revision1": "2027-01-04",
        "revision2": "2027-03-15",
    }


def test_easter_delays_a_run(cli):
    assert due_days(cli, "--from", "2027-03-27")["preliminary"] == "2027-04-01"


def test_new_zealand_revises_after_1_3_7_and_14_months(cli):
    assert due_days(cli, "--market", "nz", "--from", "2025-06-10") == {
        "initial": "2025-07-09",
        "revision1": "2025-08-01",
        "revision3": "2025-10-01",
        "revision7": "2026-02-02",
        "revision14": "2026-09-01",
    }


def test_the_runs_due_on_a_day_reach_back_to_old_periods(db):
    due = calendar.due(Market.NZ, date(2026, 9, 1), since=date(2026, 9, 1))
    assert [(run.period.name, run.name) for run in due] == [
        ("June 2025", "revision14"),
        ("January 2026", "revision7"),
        ("May 2026", "revision3"),
        ("July 2026", "revision1"),
    ]


def test_loaded_rows_replace_the_defaults_on_their_own_dates(cli, write):
    table = """market,run_type,after,unit,from,to
        nem,Final,4,business days,2026-08-16,2026-08-22
        nem,revision 0,0,never,2026-08-16,"""
    cli("import", write("calendar.csv", table))
    changed = due_days(cli, "--from", "2026-08-16")
    assert changed["final"] == "2026-08-27"
    assert "revision0" not in changed
    assert due_days(cli, "--from", "2026-08-23")["final"] == "2026-09-08"
