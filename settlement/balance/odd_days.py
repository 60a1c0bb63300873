"""Days on which the unmetered rest turns negative or jumps, and the points that may be why.

A jump is measured from the median of the fortnight before, in that fortnight's own scatter, so
that a site whose common areas are busy at weekends is not odd every week.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from settlement.balance.queries import Balance

WINDOW, LEAST_DAYS = 14, 3
# A jump is beyond all of these: standard deviations, a share of the gate, and kWh.
SCATTERS, OF_THE_GATE, LEAST_KWH = 4, 0.02, 0.5
# And it is outside the fortnight's range by this share of the usual rest. Until a whole week has
# been seen it must be by all of it, unless a meter stopped on that day.
OF_THE_REST, WEEK = 0.25, 7
# The median absolute deviation of a normal distribution is this many standard deviations.
MAD = 0.6745
ROUNDING_KWH = 0.01
MOST_NAMED = 3
MILLIONTHS = 1e6


class Moved(NamedTuple):
    """The point whose own change is most of the rest's."""

    id: str
    kwh: float
    usual_kwh: float


@dataclass(frozen=True)
class OddDays:
    """A run of days that are odd in one `way`: negative, up or down. Figures are its first's."""

    first: date
    last: date
    way: str
    unmetered_kwh: float
    usual_kwh: float | None
    stopped: list[str]
    started: list[str]
    moved: Moved | None = None

    def goes_on(self, way: str | None, kwh: float) -> bool:
        """A jump lasts, though it soon becomes usual, until the rest is halfway back."""
        if way or self.way == "negative" or self.usual_kwh is None:
            return way == self.way
        return (kwh - self.usual_kwh) / (self.unmetered_kwh - self.usual_kwh) > 0.5

    @property
    def message(self) -> str:
        rest = f"the unmetered rest is {self.unmetered_kwh:,.1f} kWh"
        if self.way != "negative":
            rest += f", {self.way} from a usual {self.usual_kwh:,.1f}"
        if self.way == "up" and self.stopped:
            return f"{rest}. Nothing was read at {_listed(self.stopped)}: look for a dead meter"
        if self.way != "up" and self.started:
            return f"{rest}. Readings began at {_listed(self.started)}"
        if self.moved:
            id, kwh, usual = self.moved
            return f"{rest}. {id} read {kwh:,.1f} kWh, against a usual {usual:,.1f}"
        return (
            f"{rest}. "
            + {
                "up": "Look for a tenant with no registered meter, or a meter that reads low",
                "down": "Look for a load that has stopped, or a gate meter that reads low",
                "negative": "The points used more than came in: look for unmetered generation, a "
                "meter that is counted twice or a wrong multiplier",
            }[self.way]
        )


def _listed(ids: list[str]) -> str:
    more = f" and {len(ids) - MOST_NAMED} more" if len(ids) > MOST_NAMED else ""
    return ", ".join(ids[:MOST_NAMED]) + more


def find(balance: Balance) -> list[OddDays]:
    """Of a balance by day."""
    days = balance.rows.select("date", rest="unmetered_kwh", gate="gate_kwh")
    days = days.with_columns(pl.col("rest", "gate").cast(pl.Float64))
    rest, usual = pl.col("rest"), pl.col("usual")
    before = pl.concat_list(rest.shift(back) for back in range(1, WINDOW + 1)).list.drop_nulls()
    earlier = pl.col("before").list
    scatter = earlier.eval((pl.element() - pl.element().median()).abs()).list.median() / MAD
    least = pl.max_horizontal(SCATTERS * scatter, OF_THE_GATE * pl.col("gate").abs(), LEAST_KWH)
    stopped, started = _turns(balance.inside)
    informed = (earlier.len() >= WEEK) | pl.col("date").is_in(
        pl.Series([*stopped], dtype=pl.Date).implode()
    )
    margin = pl.when(informed).then(OF_THE_REST).otherwise(1) * usual.abs()
    # The second highest and lowest, so that one odd day does not hide the next.
    high, low = (earlier.sort().list.get(at, null_on_oob=True) for at in (-2, 1))
    judged = earlier.len() >= LEAST_DAYS
    way = (
        pl.when(rest < -ROUNDING_KWH)
        .then(pl.lit("negative"))
        .when(judged, rest > usual + least, rest > high + margin)
        .then(pl.lit("up"))
        .when(judged, rest < usual - least, rest < low - margin)
        .then(pl.lit("down"))
    )
    judged_days = (
        days.drop_nulls("rest")
        .with_columns(before=before)
        .with_columns(usual=earlier.median().round(6))
        .select("date", way.alias("way"), "rest", "usual")
    )
    found: list[OddDays] = []
    run = None
    for day, how, kwh, expected in judged_days.iter_rows():
        if run and run.goes_on(how, kwh):
            run = found[-1] = replace(run, last=day)
        elif how:
            turns = stopped.get(day, []), started.get(day, [])
            moved = None if expected is None else _moved(balance.inside, day, kwh - expected)
            run = OddDays(day, day, how, kwh, expected, *turns, moved)
            found.append(run)
        else:
            run = None
    return found


def _moved(inside: pl.DataFrame, day: date, change: float) -> Moved | None:
    """`change` is the rest's, which falls by as much as a point's reading rises."""
    kwh = pl.col("net") / MILLIONTHS
    before = inside.filter(pl.col("date").is_between(day - timedelta(WINDOW), day, closed="left"))
    usual = before.group_by("id").agg(usual=kwh.median())
    points = inside.filter(date=day).select("id", kwh=kwh).join(usual, on="id").drop_nulls()
    if not change or points.is_empty():
        return None
    share = (pl.col("usual") - pl.col("kwh")) / change
    most = points.filter(share > 0.5).sort(share, "id")
    return Moved(*most.row(-1)) if most.height else None


def _turns(inside: pl.DataFrame) -> tuple[dict[date, list[str]], dict[date, list[str]]]:
    """By day, the points that read nothing after a day with a reading, and the reverse."""
    read = inside.filter(pl.col("net") != 0).select("id", "date")
    day_after = read.with_columns(pl.col("date") + timedelta(days=1))
    stopped = day_after.join(read, on=["id", "date"], how="anti")
    started = read.join(day_after, on=["id", "date"], how="anti")
    started = started.filter(pl.col("date") != pl.lit(inside["date"].min(), pl.Date))
    one, other = (
        dict(rows.sort("id").group_by("date").agg("id").rows()) for rows in (stopped, started)
    )
    return one, other
