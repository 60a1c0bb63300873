"""Chooses the what-ifs worth trying on a row that differs.

A row may add up a hundred thousand NMIs. Netting keeps a tree's net energy, so a true cause moves
the row's by about the NMI's own. That ranks the suspects cheaply; only the engine confirms one.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from settlement.engine.arrays import Flags, Floats
from settlement.nem import metering
from settlement.nem.workings import flags
from settlement.reconcile import versions
from settlement.reconcile.alignment import Row, Series, in_periods
from settlement.reconcile.reading import CONSUMPTION, GENERATION, TOTAL_LOAD
from settlement.reconcile.whatifs import Bench, Cause, WhatIf, with_streams
from settlement.reports.nem.settled import COLUMNS

SHORTLIST = 10
POINTS_PER_READ = 5_000
OFF_MARKET_CHILD = pl.col("kind").is_null() & pl.col("child_of").is_not_null()
ON_MARKET = pl.col("kind").is_not_null()
CHILD = ON_MARKET & pl.col("child_of").is_not_null()
IS_UNIT = pl.col("kind") == "unit"


def net(series: Series) -> Floats:
    """Net consumption, or a SAPS's total load."""
    if TOTAL_LOAD in series:
        return series[TOTAL_LOAD]
    nothing = np.zeros_like(next(iter(series.values())))
    return series.get(CONSUMPTION, nothing) - series.get(GENERATION, nothing)


class Suspects:
    """`points` are the NMIs that bear on the row and whose meter data the viewer may read."""

    def __init__(self, bench: Bench, row: Row) -> None:
        self.bench = bench
        self.row = row
        named = zip(bench.theirs.names, row.key, strict=True)
        self.in_row = pl.all_horizontal(pl.col(COLUMNS[n]).eq_missing(value) for n, value in named)
        members = bench.visible.filter(self.in_row, ON_MARKET | OFF_MARKET_CHILD)
        self.points = bench.day.groups_of(members["id"].to_list()).filter(
            pl.col("id").is_in(bench.readable.implode()), ON_MARKET | OFF_MARKET_CHILD
        )
        self.index = bench.index_of(self.points)
        self.dlf = self.points["dlf_factor"].cast(pl.Float64).fill_null(1).to_numpy()

    @cached_property
    def metered(self) -> Floats:
        """Each point's net consumption before losses, NaN where any of a period is missing."""
        return self._net(self.points, self.index)

    def _net(self, points: pl.DataFrame, index: pl.DataFrame) -> Floats:
        parts = [np.empty((0, self.row.periods))]
        for part in points.with_columns(kind=pl.lit("read")).iter_slices(POINTS_PER_READ):
            read = metering.read(part, index, self.bench.day.date, self.bench.day.pins).metered
            values = read.consumption - read.generation
            missing = in_periods(np.isnan(values).astype(float), self.row.periods) > 0
            parts.append(np.where(missing, np.nan, in_periods(values, self.row.periods)))
        return np.concatenate(parts)

    def _likeliest(self, among: Flags, moves: Floats, *, to_scale: bool = True) -> list[int]:
        """The places whose `moves` are nearest to the difference in shape, and then in size."""
        places = np.flatnonzero(among)
        moves, residual = np.nan_to_num(moves[places]), net(self.row.residual)
        along, size = np.abs(moves @ residual), (moves**2).sum(axis=1)
        by_shape = np.argsort(-(along**2) / np.maximum(size, 1e-30), kind="stable")[:SHORTLIST]
        by_size = np.argsort(size - 2 * along, kind="stable")[: SHORTLIST if to_scale else 0]
        return places[list(dict.fromkeys([*by_shape, *by_size]))].tolist()

    def _with_data(self, holds: pl.Expr) -> Flags:
        return flags(self.points, holds) & ~np.isnan(self.metered).all(axis=1)

    def _singly(self, holds: pl.Expr) -> list[tuple[str, ...]]:
        places = self._likeliest(self._with_data(holds), self.metered * self.dlf[:, None])
        return [(id,) for id in self.points["id"].gather(places)]

    def _together(self, holds: pl.Expr, by: str | None) -> list[tuple[str, ...]]:
        """The points that share a value of `by`, wherever they are more than one."""
        chosen = self._with_data(holds)
        sets = self.points.with_row_index("at").filter(chosen)
        sets = sets.group_by(by or pl.lit(0), maintain_order=True).agg("id", "at")
        sets = sets.filter(pl.col("id").list.len() > 1)
        if sets.is_empty():
            return []
        moves = np.array([np.nansum(self.metered[at.to_numpy()], axis=0) for at in sets["at"]])
        return [tuple(sets["id"][at]) for at in self._likeliest(np.ones(len(moves), bool), moves)]

    def _children(self, holds: pl.Expr) -> list[tuple[str, ...]]:
        sets = [*self._together(holds, "child_of"), *self._together(holds, None)]
        return list(dict.fromkeys([*self._singly(holds), *sets]))

    def whatifs(self) -> Iterator[WhatIf]:
        """All but those of another DLF, whose factor has to be fitted first."""
        for ids in self._children(CHILD):
            detail = "AEMO's figure is the run's with {} not taken off the parent"
            yield WhatIf(Cause.CHILD_NOT_SUBTRACTED, ids, detail)
        for ids in self._children(OFF_MARKET_CHILD):
            detail = "AEMO's figure is the run's with {} taken off the parent, though off-market"
            yield WhatIf(Cause.OFF_MARKET_SUBTRACTED, ids, detail)
            yield WhatIf(Cause.OFF_MARKET_SUBTRACTED, ids, detail, billed=False)
        yield from self._other_versions()
        units = [(id,) for id in self.points.filter(IS_UNIT)["id"].head(SHORTLIST)]
        parents = set(self.points.drop_nulls("parent_of")["id"])
        for ids in dict.fromkeys([*self._singly(ON_MARKET), *units]):
            detail = "AEMO's figure is the run's without this day's meter data for {}"
            yield WhatIf(Cause.MISSING_DAY, ids, detail)
            if ids[0] in parents:
                yield WhatIf(Cause.MISSING_DAY, ids, detail + ", counted as zero", as_zero=True)

    def _other_versions(self) -> Iterator[WhatIf]:
        on_market = self.points.filter(ON_MARKET)["id"]
        for cause, streams in versions.unused(self.bench.day, on_market, self.index):
            held = flags(self.points, pl.col("id").is_in(streams["id"].implode()))
            moves = np.zeros(self.metered.shape)
            other = self._net(self.points.filter(held), with_streams(self.index, streams))
            moves[held] = np.nan_to_num(other) - np.nan_to_num(self.metered[held])
            likeliest = self.points["id"].gather(self._likeliest(held, moves * self.dlf[:, None]))
            choices = [streams.filter(id=id) for id in likeliest]
            choices += [one for rows in choices if rows.height > 1 for one in rows.iter_slices(1)]
            for rows in choices + ([streams] if held.sum() > 1 else []):
                yield WhatIf(
                    cause, tuple(rows["id"].unique().sort()), _read_from(rows), streams=rows
                )

    def dlf_holders(self) -> list[tuple[str, ...]]:
        """Sets of NMIs with one DLF, which AEMO may have had otherwise."""
        has_dlf = ON_MARKET & ~IS_UNIT & pl.col("dlf_factor").is_not_null()
        places = self._likeliest(self._with_data(has_dlf), self.metered, to_scale=False)
        singly = [(id,) for id in self.points["id"].gather(places)]
        by_code = [*self._together(has_dlf, "dlf"), *self._together(has_dlf & self.in_row, "dlf")]
        return list(dict.fromkeys([*singly, *by_code]))


def _read_from(streams: pl.DataFrame) -> str:
    """Names the import by number, since a file's name may be another participant's business."""
    suffixes = ", ".join(streams["suffix"].unique().sort())
    stamp = streams.select(pl.col("stamp").max()).item()
    updated = f", updated {stamp:%Y-%m-%d %H:%M}," if stamp else ""
    source = f"{suffixes}{updated} from import {streams['import_id'][0]}"
    return f"AEMO's figure is the run's with {{}} read as in {source}, which the run did not use"
