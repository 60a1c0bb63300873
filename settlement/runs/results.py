"""Reads a finished run's figures."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from marketfiles.common.errors import NotFound
from registry import access, timeline
from registry.access import Viewer
from settlement.engine.arrays import Floats, exact_sum_by
from settlement.models.runs import Run, RunDay
from settlement.runs import files
from settlement.runs.adapter import FLOWS, Adapter, Pins, adapter_for


@dataclass(frozen=True)
class Intervals:
    """kWh, with a row for each row of `points` and NaN where it was not settled."""

    points: pl.DataFrame
    consumption: Floats
    generation: Floats
    ufe: Floats


@dataclass(eq=False)
class Day:
    """One day of a run. Tables are read on first use and kept for as long as this object is."""

    run: Run
    date: date
    stored: dict[str, str] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)

    @classmethod
    def of(cls, row: RunDay) -> "Day":
        files.check_format(row.run.format_version)
        return cls(row.run, row.day, row.files)

    @property
    def pins(self) -> Pins:
        return self.run.pins

    @cached_property
    def adapter(self) -> Adapter["Day"]:
        return adapter_for(self.run.market)

    @property
    def periods(self) -> int:
        return self.adapter.periods(self.date)

    def table(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            self.tables[name] = files.read(self.stored[name])
        return self.tables[name]

    @property
    def points(self) -> pl.DataFrame:
        """Every point, settled or not, by id: its standing data and the day's unrounded totals."""
        return self.table("points")

    @property
    def gaps(self) -> pl.DataFrame:
        return self.table("gaps")

    def visible(self, viewer: Viewer, *, meter_data: bool = False) -> pl.DataFrame:
        """The points that the viewer may read, by the roles that the run itself used."""
        if viewer.operator:
            return self.points
        spans = access.readable(
            viewer,
            self.adapter.table,
            start=self.date,
            end=timeline.end_after(self.date),
            meter_data=meter_data,
            version=self.pins["registry"],
        )
        return self.points.join(spans, on="id", how="semi", maintain_order="left")

    def settled(self, viewer: Viewer = access.OPERATOR) -> pl.DataFrame:
        return self.visible(viewer).filter("settled")

    def groups_of(self, ids: Collection[str]) -> pl.DataFrame:
        """These points with the rest of their trees or SAPS, in the order that they settle in."""
        groups = self.points.filter(pl.col("id").is_in(list(ids))).select("group")
        return self.points.join(groups, on="group", how="semi").sort("group", "id")

    def matrices(
        self, points: pl.DataFrame, names: Sequence[str] | None = None
    ) -> Iterator[tuple[pl.DataFrame, dict[str, Floats]]]:
        """Some of `self.points` with their stored matrices, a part at a time."""
        for (stored,), rows in points.group_by("file", maintain_order=True):
            positions = rows["row"].to_numpy().astype(np.int64)
            yield rows, files.read_matrices(stored, positions, periods=self.periods, names=names)

    def intervals(self, points: pl.DataFrame) -> Iterator[Intervals]:
        """Some of `self.points` interval by interval, a part at a time so that memory is flat."""
        for rows, stored in self.matrices(points):
            ufe = self.adapter.interval_ufe(self, rows, stored)
            yield Intervals(rows, stored["consumption"], stored["generation"], ufe)

    def totals(self, points: pl.DataFrame, by: Sequence[str]) -> Intervals:
        """Each interval's sums over `points`, for each distinct value of the columns `by`."""
        keys = points.select(by).unique().sort(by)
        numbered = points.join(keys.with_row_index("total"), on=by, nulls_equal=True)
        halves = {flow: np.zeros((2, keys.height, self.periods)) for flow in FLOWS}
        for part in self.intervals(numbered):
            group = part.points["total"].to_numpy().astype(np.int64)
            for flow in FLOWS:
                halves[flow] += exact_sum_by(getattr(part, flow), group, keys.height)
        return Intervals(keys, *(halves[flow].sum(axis=0) for flow in FLOWS))


def days(run: Run, *, first: date | None = None, last: date | None = None) -> Iterator[Day]:
    """A finished run's days in order, or those of them from `first` to `last`."""
    rows = run.days.filter(day__range=(first or run.first_day, last or run.last_day))
    return (Day.of(row) for row in rows.order_by("day"))


def day_of(run: Run, day: date) -> Day:
    for found in days(run, first=day, last=day):
        return found
    raise NotFound(f"{run} covers {run.first_day} to {run.last_day}, not {day}")
