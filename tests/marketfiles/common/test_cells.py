from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from marketfiles.common.cells import Number
from marketfiles.common.dates import parse_date
from marketfiles.common.numbers import decimal_mark, parse_number


@pytest.mark.parametrize(
    "text",
    [
        *("2025-07-01", "2025/7/1", "20250701", "2025-07-01 00:00:00", "2025-07-01T00:00:00+10:00"),
        *("1/07/2025", "01.07.2025", "1/7/25", "1-Jul-2025", "1 July 2025", "Jul 1, 2025", "45839"),
    ],
)
def test_dates_are_read_day_first(text):
    assert parse_date(text) == date(2025, 7, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("7/31/2025", "month-first"),
        ("31/06/2025", "not a date in the calendar"),
        ("1/7/99", "century"),
        ("2025", "not a date"),
        ("2025-07-01 14:30", "not a date"),
    ],
)
def test_a_doubtful_date_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_date(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,0412", "1.0412"),
        ("1,234.50", "1234.5"),
        ("1.234,50", "1234.5"),
        ("1 234,5", "1234.5"),
        ("$81.26", "81.26"),
        ("(12.5)", "-12.5"),
        (".048", "0.048"),
        ("6.5E-03", "0.0065"),
    ],
)
def test_numbers_are_read_exactly(text, value):
    assert parse_number(text) == Decimal(value)


def test_an_ambiguous_comma_is_refused_unless_its_column_settles_it():
    with pytest.raises(ValueError, match=r"could be 1234 or 1\.234"):
        parse_number("1,234")
    mark = decimal_mark(["1,234", "0,5"], delimiter=",")
    assert parse_number("1,234", mark=mark) == Decimal("1.234")


@pytest.mark.parametrize("text", ["NaN", "inf", "1_000", "1.2.3", "12kWh", "-"])
def test_other_text_is_not_a_number(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


def test_a_column_of_plain_numbers_is_read_at_once_and_exactly():
    read = Number().plain(pl.Series(["-0.000000001", None, "017500", "1.234"]))
    assert read.to_list() == [Decimal("-1e-9"), None, Decimal(17500), Decimal("1.234")]


@pytest.mark.parametrize("odd", ["1,5", "$2", "1e3", "0.0000000005", "11", "-1", "1\n", "x"])
def test_one_odd_number_leaves_its_column_to_be_read_cell_by_cell(odd):
    cell = Number(least=Decimal(0), most=Decimal(10))
    assert cell.plain(pl.Series(["1.5", odd, "2"])) is None
