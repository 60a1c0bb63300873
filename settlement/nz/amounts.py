"""Money: (generation - consumption - UFE) x the final price at the grid exit point.

Volumes are already referred there, so no loss factor applies. A run's pins fix its prices, and
its amounts are worked out when they are asked for.
"""

from collections.abc import Collection
from decimal import Decimal

import numpy as np
import polars as pl

from marketfiles.nz.nsps import NETWORK_LENGTH
from settlement.engine import money
from settlement.engine.arrays import Floats, any_by_row
from settlement.nz import standing
from settlement.prices import queries as prices
from settlement.prices.series import Values
from settlement.runs import gaps
from settlement.runs.adapter import ENERGY, FLOWS
from settlement.runs.results import Day, Intervals

DOLLARS = pl.Decimal(38, 15)
POC = pl.col("gxp").str.head(-NETWORK_LENGTH)
LINE = ["participant", "tni"]


def prices_at(day: Day, pocs: Collection[str]) -> dict[str, Values]:
    found = prices.final_prices(day.date, pocs, pin=day.pins["prices"])
    return {poc: series.values[: day.periods] for poc, series in found.items()}


def lines_of(day: Day) -> pl.DataFrame:
    """A row for each trader and POC, which stands in the column `tni`."""
    buying = day.points.filter(pl.col("kind").is_in([standing.TRADED, standing.RESIDUAL]))
    buying = buying.with_columns(tni=POC)
    totals = day.totals(buying.filter("settled"), LINE)
    known = prices_at(day, set(totals.points["tni"]))
    doubtful = buying.group_by(LINE).agg(pl.col("provisional").any())
    energy = (
        pl.Series(name, getattr(totals, flow).sum(axis=1)).round(9).cast(DOLLARS)
        for name, flow in zip(ENERGY, FLOWS, strict=True)
    )
    sides = {
        "consumed_amount": -totals.consumption - totals.ufe,
        "sent_out_amount": totals.generation,
    }
    pocs = totals.points["tni"]
    return totals.points.with_columns(
        *energy,
        *_priced(pocs, _net(totals), known),
        **{name: _priced(pocs, kwh, known)["amount"] for name, kwh in sides.items()},
    ).join(doubtful, on=LINE, nulls_equal=True)


def of_points(day: Day, points: pl.DataFrame) -> pl.Series | None:
    """None where none of their grid exit points has a price that day."""
    points = points.with_columns(poc=POC).with_row_index("at")
    if not (known := prices_at(day, set(points["poc"]))):
        return None
    parts = (
        _priced(part.points["poc"], _net(part), known).with_columns(part.points["at"])
        for part in day.intervals(points)
    )
    return pl.concat(parts).sort("at")["amount"]


def without_prices(day: Day, points: pl.DataFrame) -> set[str]:
    pocs = set(points.select(POC).to_series().drop_nulls())
    return pocs - prices_at(day, pocs).keys()


def unpriced(day: Day, points: pl.DataFrame) -> pl.DataFrame:
    """A gap for each POC with only some of the day's prices. With none, money is not asked for."""
    known = prices_at(day, set(points.filter("settled").select(POC).to_series()))
    absent = np.array([[price is None for price in values] for values in known.values()], bool)
    absent = absent.reshape(len(known), day.periods)
    rows = pl.DataFrame({"id": list(known)}, schema={"id": pl.String})
    rows = rows.with_columns(gaps.when(absent)).filter(any_by_row(absent))
    return gaps.listed(rows, "no-price", pl.format("no final price{}: money is withheld", "when"))


def _net(kwh: Intervals) -> Floats:
    return np.nan_to_num(kwh.generation - kwh.consumption - kwh.ufe)


def _priced(pocs: pl.Series, net: Floats, known: dict[str, Values]) -> pl.DataFrame:
    """`priced_amount` is that of the periods with a price, and `amount` is null unless all have."""
    dollars: list[Decimal] = [Decimal(0)] * len(pocs)
    for poc in known.keys() & set(pocs):
        at = np.flatnonzero(pocs.eq_missing(poc).to_numpy())
        billionths = np.array([int((price or Decimal(0)).scaleb(9)) for price in known[poc]])
        exact = money.amounts(net[at], np.tile(billionths, (len(at), 1)), [Decimal(1)] * len(at))
        for row, amount in zip(at, exact, strict=True):
            dollars[row] = amount
    whole = pocs.is_in([poc for poc, values in known.items() if None not in values])
    priced = pl.DataFrame([pl.Series("priced_amount", dollars, DOLLARS)])
    return priced.with_columns(amount=pl.when(whole).then("priced_amount"))
