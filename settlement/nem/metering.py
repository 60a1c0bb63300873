"""Streams and accumulation readings, added up into five-minute consumption and generation."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from marketfiles.common.readings import ACTUAL, CONSUMPTION, ESTIMATE, GENERATION, Intervals
from settlement.engine.arrays import ROWS_IN_CACHE, Flags, Floats, Positions
from settlement.engine.difference import Flows
from settlement.engine.nem import INTERVALS
from settlement.meterdata import store
from settlement.nem import streams
from settlement.nem.streams import ACCUMULATED
from settlement.runs.adapter import Pins

MILLION = 1e6


@dataclass(frozen=True)
class Readings:
    """`index` has the rows that were read, as `streams.count` gives them, each with its `point`.

    `absent` is as there, for active points. An interval is missing from `metered` when an expected
    stream lacks it. `read` and `estimated` are each point's kWh for the day, on both flows.
    """

    index: pl.DataFrame
    absent: pl.DataFrame
    metered: Flows
    unit_generation: np.ndarray
    read: Floats
    estimated: Floats


def read(
    points: pl.DataFrame,
    index: pl.DataFrame,
    day: date,
    pins: Pins,
    *,
    is_unit: Flags | None = None,
) -> Readings:
    is_unit = np.zeros(points.height, bool) if is_unit is None else is_unit
    taking_part = points.with_row_index("point").filter(pl.col("kind").is_not_null())
    places = taking_part.select("id", "point", "streams")
    index = (
        index.filter(pl.col("flow").is_in([CONSUMPTION, GENERATION]))
        .join(places, on="id")
        .with_columns(day=day)
        .sort("point", "suffix", "start", "total", "line")
    )
    counted = streams.count(index, rules=pins.get("rules", 1))
    index = counted.index
    used = index.filter(~pl.col("set_aside"))
    sums = _Sums(points.height, is_unit, used)
    for _, rows in (
        used.filter(~ACCUMULATED)
        .sort("periods", maintain_order=True)
        .group_by("periods", maintain_order=True)
    ):
        sums.add_intervals(store.values(rows))
    sums.add_accumulations(used.filter(ACCUMULATED))
    sums.missing[_points(counted.incomplete.join(places, on="id", maintain_order="left"))] = (
        counted.missing
    )
    for matrix in sums.flows.values():
        matrix[sums.missing] = np.nan
    metered = Flows(sums.flows[CONSUMPTION], sums.flows[GENERATION])
    active = taking_part.filter(status="A").select("id", "point")
    absent = counted.absent.join(active, on="id", maintain_order="left")
    return Readings(
        index, absent, metered, sums.exact, sums.read / MILLION, sums.estimated / MILLION
    )


class _Sums:
    def __init__(self, size: int, is_unit: Flags, index: pl.DataFrame) -> None:
        point = _points(index)
        self.flows = {flow: np.zeros((size, INTERVALS)) for flow in (CONSUMPTION, GENERATION)}
        self.missing = np.ones((size, INTERVALS), bool)
        self.missing[point] = False
        self.read, self.estimated = np.zeros(size), np.zeros(size)
        # Units' generation is also kept as whole numbers, on a scale that suits every reading.
        self.is_unit, self.unit_row = is_unit, np.cumsum(is_unit) - 1
        of_units = index.filter(is_unit[point])
        self.scale = math.lcm(*of_units["days"].drop_nulls())
        largest = (of_units["total"].cast(pl.Float64).sum() + 1) * INTERVALS
        fits = self.scale < 2**62 / largest
        self.exact = np.zeros((int(is_unit.sum()), INTERVALS), np.int64 if fits else object)

    def add_intervals(self, block: Intervals) -> None:
        rows, periods = block.rows, block.values.shape[1]
        point, span = _points(rows), INTERVALS // periods
        at = np.flatnonzero(rows["trimmed"].to_numpy())
        block.values[at] *= block.quality[at] != ESTIMATE
        # Within a layer no point comes twice, so its rows can be added all at once.
        layers = (
            rows.select("point", "flow", "total")
            .with_row_index("at")
            .filter(pl.col("total") != 0)  # No value is negative, so such a day is all zeros.
            .with_columns(layer=pl.int_range(pl.len()).over("point", "flow"))
        )
        for (flow, _), layer in layers.sort("layer").group_by("flow", "layer", maintain_order=True):
            in_layer = layer["at"].to_numpy()
            for first in range(0, len(in_layer), ROWS_IN_CACHE):
                at = in_layer[first : first + ROWS_IN_CACHE]
                self.flows[flow][point[at]] += _spread(block.values[at] / (MILLION * span), span)
        at = np.flatnonzero(rows["estimated"].to_numpy())
        not_actual = (block.values[at] * (block.quality[at] != ACTUAL)).sum(axis=1)
        np.add.at(self.estimated, point[at], not_actual)
        np.add.at(self.read, point, rows["counted"].to_numpy())
        at = self._unit_generation(rows)
        exact = block.values[at].astype(self.exact.dtype) * periods * self.scale
        np.add.at(self.exact, self.unit_row[point[at]], _spread(exact, span))

    def add_accumulations(self, rows: pl.DataFrame) -> None:
        point, total, days = _points(rows), rows["total"].to_numpy(), rows["days"].to_numpy()
        for flow, matrix in self.flows.items():
            at = (rows["flow"] == flow).to_numpy()
            daily = np.bincount(point[at], total[at] / days[at], len(matrix))
            held = np.flatnonzero(daily)
            matrix[held] += (daily[held] / (MILLION * INTERVALS))[:, None]
        np.add.at(self.read, point, total / days)
        np.add.at(self.estimated, point, total / days * (rows["quality"] != "A").to_numpy())
        for row in self._unit_generation(rows):
            self.exact[self.unit_row[point[row]]] += int(total[row]) * self.scale // int(days[row])

    def _unit_generation(self, rows: pl.DataFrame) -> Positions:
        return np.flatnonzero(self.is_unit[_points(rows)] & (rows["flow"] == GENERATION).to_numpy())


def _points(rows: pl.DataFrame) -> Positions:
    return rows["point"].to_numpy().astype(np.int64)


def _spread(values: np.ndarray, span: int) -> np.ndarray:
    return values if span == 1 else np.repeat(values, span, axis=1)
