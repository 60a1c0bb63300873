"""The engine's inputs and every intermediate value, for whole trees and whole SAPS.

A run, an explanation and a reconciliation all come through `build`.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from settlement.engine import difference, nem
from settlement.engine.arrays import NONE, Flags, Positions
from settlement.nem import metering, standing
from settlement.nem.standing import Kind
from settlement.runs import readings
from settlement.runs.adapter import Pins
from settlement.runs.results import Day


@dataclass(frozen=True)
class Workings:
    """Every matrix of points has the rows of `points`."""

    points: pl.DataFrame
    readings: metering.Readings
    inputs: nem.Inputs
    result: nem.Result


def of(day: Day, *, ids: Collection[str] = (), tnis: Collection[str] = ()) -> Workings:
    """Works these NMIs, and all on these TNIs, again from the run's pinned inputs."""
    on_tnis = day.points.filter(pl.col("tni").is_in(list(tnis)))["id"]
    points = day.groups_of([*ids, *on_tnis])
    index = readings.index(day.pins, day.date, day.run.market, points["id"])
    return build(points, index, day.date, day.pins)


def build(points: pl.DataFrame, index: pl.DataFrame, day: date, pins: Pins) -> Workings:
    """`points` are whole groups, sorted by group and id."""
    is_unit = flags(points, standing.is_kind(Kind.UNIT))
    read = metering.read(points, index, day, pins, is_unit=is_unit)
    ends = points.select(standing.wired("parent_of"), standing.wired("child_of"))
    parent_of, child_of = _numbered(ends.unpivot()["value"]).reshape(2, points.height)
    inputs = nem.Inputs(
        metered=read.metered,
        # Through text, so that the float is the nearest one to the decimal.
        dlf=points["dlf_factor"].cast(pl.String).cast(pl.Float64).to_numpy(),
        active=flags(points, pl.col("status") == "A"),
        short=np.isin(np.arange(points.height), read.absent["point"].to_numpy()),
        wiring=difference.wire(
            parent_of, child_of, standing=~flags(points, pl.col("status").is_in(["G", "X"]))
        ),
        saps=_numbered(points.select(pl.when(standing.ON_SAPS).then("tni")).to_series()),
        is_unit=is_unit,
        unit_generation=read.unit_generation,
    )
    return Workings(points, read, inputs, nem.settle(inputs))


def flags(points: pl.DataFrame, holds: pl.Expr) -> Flags:
    return points.select(holds.fill_null(False)).to_series().to_numpy()


def _numbered(names: pl.Series) -> Positions:
    return (names.rank("dense").cast(pl.Int64) - 1).fill_null(NONE).to_numpy()
