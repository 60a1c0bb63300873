"""What each market works out for a balance."""

from dataclasses import dataclass
from datetime import date

import polars as pl

GATE, ON_MARKET, OFF_MARKET = "gate", "on_market", "off_market"
SUMS = {
    "date": pl.Date(),
    "interval": pl.Int64(),
    **dict.fromkeys([GATE, ON_MARKET, OFF_MARKET], pl.Float64()),
    "gate_short": pl.Boolean(),
    "missing": pl.Int64(),
}
POINT_DAYS = {"id": pl.String(), "date": pl.Date(), "net": pl.Float64()}


@dataclass(frozen=True)
class Parts:
    """Figures are millionths of a kWh, consumption less generation, of what was read.

    `sums` has SUMS for each day or interval. Its gate is null where nothing was read, and short
    where only some was. `inside` has POINT_DAYS for the points behind the gate, by day only.
    """

    sums: pl.DataFrame
    inside: pl.DataFrame


def each_day(periods: pl.DataFrame, start: date, end: date) -> pl.DataFrame:
    """A row for each `day` of each period, from `start` up to `end`."""
    first, after = pl.col("start").clip(start, end), pl.col("end").clip(start, end)
    days = pl.date_ranges(first, after, closed="left")
    return periods.with_columns(day=days).explode("day").drop_nulls("day").drop("start", "end")
