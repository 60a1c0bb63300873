"""Splits a day into parts, keeping what an earlier run settled from the same inputs."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from marketfiles.common import limits
from settlement.runs import readings, staleness
from settlement.runs.adapter import Pins, adapter_for
from settlement.runs.results import Day

PART_SIZE = limits.Limit("GATEMETER_PART_SIZE", 10_000, "a part", "points")
# Past this many ids, reading a day's whole index is quicker than picking from it.
MOST_IDS_PICKED = 20_000


@dataclass(frozen=True)
class Plan:
    """The points to settle. `replaced` holds the ids not to keep from the earlier day, if any."""

    points: pl.DataFrame
    index: pl.DataFrame
    replaced: pl.DataFrame | None = None

    def parts(self) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """Whole groups with their index rows. There is always a part, even for an empty day.

        Groups are taken in the order of their data in storage, so that a part reads few files.
        """
        if self.points.is_empty() and self.replaced is None:
            yield self.points, self.index
        # Only row numbers are shuffled: a copy of either frame would be large.
        points = self.points.select("id", "group").with_row_index("at")
        stored = (
            self.index.select("id", "folder", "segment", "row")
            .with_row_index("at")
            .join(points.select("id", "group"), on="id")
            .sort("folder", "segment", "row")
            .select("at", "group")
            .with_row_index("place")
        )
        groups = (
            points.group_by("group")
            .agg(points=pl.col("at"), size=pl.len())
            .join(
                stored.group_by("group").agg(pl.col("place").median(), index=pl.col("at")),
                on="group",
                how="left",
            )
            .sort("place", "group", nulls_last=True)
            .with_columns(part=(pl.col("size").cum_sum() - pl.col("size")) // PART_SIZE.value)
        )
        for _, part in groups.group_by("part", maintain_order=True):
            rows, index_rows = (part[name].explode().drop_nulls() for name in ("points", "index"))
            yield self.points[rows].sort("group", "id"), self.index[index_rows]


def whole_day(market: str, day: date, pins: Pins) -> Plan:
    index = readings.index(pins, day, market)
    return Plan(_with_unregistered(_standing(market, day, pins), index), index)


def revised_day(earlier: Day, pins: Pins, *, standing_columns: list[str]) -> Plan:
    """Only the groups, as they were or as they now are, in which something changed."""
    market, day = earlier.run.market, earlier.date
    if earlier.pins.get("rules") != pins.get("rules"):
        return whole_day(market, day, pins)
    before = earlier.points.select(standing_columns)
    now = before.filter("registered")
    reshaped = earlier.adapter.reached(earlier, pins).filter(cause=staleness.PROFILE)
    changed = [staleness.meter_data(earlier.pins, pins, market, day), reshaped.select("id")]
    if staleness.standing_data(earlier.pins, pins, market, day, trifles=True):
        known, now = now, _standing(market, day, pins)
        if known.columns != now.columns:  # An earlier release planned it, from less.
            return whole_day(market, day, pins)
        changed.append(pl.concat([known, now]).unique(keep="none").select("id"))
    ids = pl.concat(changed)
    ids = pl.concat([ids, _fellows(before, ids), _fellows(now, ids)]).unique()
    index = readings.index(pins, day, market, ids["id"] if ids.height <= MOST_IDS_PICKED else None)
    index = index.join(ids, on="id", how="semi")
    return Plan(_with_unregistered(now.join(ids, on="id", how="semi"), index), index, ids)


def _fellows(points: pl.DataFrame, ids: pl.DataFrame) -> pl.DataFrame:
    groups = points.select("id", "group").join(ids, on="id", how="semi").select("group")
    return points.select("id", "group").join(groups, on="group", how="semi").select("id")


def _standing(market: str, day: date, pins: Pins) -> pl.DataFrame:
    return adapter_for(market).standing(day, pins).with_columns(registered=True)


def _with_unregistered(points: pl.DataFrame, index: pl.DataFrame) -> pl.DataFrame:
    strangers = index.select("id").unique().join(points, on="id", how="anti")
    strangers = strangers.with_columns(group="id", takes_part=True, registered=False)
    return pl.concat([points, strangers], how="diagonal")
