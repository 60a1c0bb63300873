"""The days of a billing week that AEMO names by its year and number."""

from datetime import date, timedelta

import polars as pl

from marketfiles.common.errors import InputError
from registry.markets import Market
from settlement import calendar
from settlement.models.published import Published


def sundays(rows: pl.DataFrame, *, file: str) -> pl.Series:
    """For each row's CONTRACTYEAR and WEEKNO: by AEMO's calendar if loaded, or else by ours."""
    loaded = Published.objects.filter(kind=Published.Kind.WEEK)
    known = {week.values["week"]: week.start for week in loaded}
    found = []
    for line, year, number in rows.select("line", "CONTRACTYEAR", "WEEKNO").iter_rows():
        if (name := f"{year}-{number}") not in known:
            week = calendar.billing_period(
                Market.NEM, date(year, 1, 1) + timedelta(weeks=number - 1)
            )
            if week.last.year != year:
                raise InputError(f"{year} has no week {number}", file=file, line=line)
            known[name] = week.first
        found.append(known[name])
    return pl.Series(found, dtype=pl.Date)
