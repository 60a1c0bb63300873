from datetime import date

import pytest

from registry import business_days


@pytest.mark.parametrize(
    ("day", "count", "jurisdiction", "expected"),
    [
        ("2025-08-08", 1, "NSW", "2025-08-11"),  # Friday to Monday.
        ("2025-08-09", 0, "NSW", "2025-08-09"),
        ("2025-08-09", -1, "NSW", "2025-08-08"),
        ("2025-10-03", 1, "NSW", "2025-10-07"),  # Labour Day.
        ("2025-10-03", 1, "VIC", "2025-10-06"),
        ("2025-11-03", 1, "VIC", "2025-11-05"),  # The Melbourne Cup.
        ("2025-12-24", 1, None, "2025-12-29"),
        ("2026-01-02", -1, "QLD", "2025-12-31"),
        ("2025-02-05", 1, "NZ", "2025-02-07"),  # Waitangi Day.
        ("2027-01-22", 1, "NZ", "2027-01-26"),  # Wellington Anniversary Day.
        ("2027-01-29", 1, "NZ", "2027-02-01"),  # Auckland's is a business day.
        ("2025-01-24", 1, None, "2025-01-28"),  # Australia Day, observed on the Monday.
        ("2026-12-26", 3, None, "2026-12-31"),  # Boxing Day, likewise.
        ("2027-12-25", 7, None, "2028-01-07"),
        ("2025-06-06", 1, None, "2025-06-09"),  # Queensland keeps the King's Birthday in October.
    ],
)
def test_weekends_and_the_jurisdictions_holidays_are_skipped(day, count, jurisdiction, expected):
    reached = business_days.add(date.fromisoformat(day), count, jurisdiction=jurisdiction)
    assert reached.isoformat() == expected
