"""Each interval's sums by day, participant and TNI, which give UFE factors and money.

They are exact, so they do not depend on how a day was split, and a revision can take the points
that it settles anew out of the earlier sums.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from settlement.engine.arrays import NONE, Flags, Floats, Positions, exact_sum_by, sum_by
from settlement.engine.difference import Flows
from settlement.engine.nem import INTERVALS

KEYS = ["date", "participant", "tni", "kind", "region", "local_area", "tlf"]
COLUMNS = [
    "consumption_coarse",
    "consumption_fine",
    "generation_coarse",
    "generation_fine",
    "count",
]


@dataclass(frozen=True)
class Totals:
    """`sums` is shaped (keys, COLUMNS, intervals). `count` is of the points that had a figure."""

    keys: pl.DataFrame
    sums: Floats

    @classmethod
    def of(cls, points: pl.DataFrame, settled: Flows) -> "Totals":
        keys, group = numbered(points, KEYS)
        present = ~np.isnan(settled.consumption)
        sums = [
            *exact_sum_by(settled.consumption, group, keys.height),
            *exact_sum_by(settled.generation, group, keys.height),
            sum_by(present, group, keys.height),
        ]
        return cls(keys, np.stack(sums, axis=1))

    @classmethod
    def from_frame(cls, frame: pl.DataFrame) -> "Totals":
        columns = [frame[name].to_numpy().reshape(-1, INTERVALS) for name in COLUMNS]
        return cls(frame.select(KEYS), np.stack(columns, axis=1))

    def to_frame(self) -> pl.DataFrame:
        return self.keys.with_columns(
            series(name, self.sums[:, position]) for position, name in enumerate(COLUMNS)
        )

    def plus(self, other: "Totals", sign: int = 1) -> "Totals":
        both = Totals(pl.concat([self.keys, other.keys]), np.vstack([self.sums, sign * other.sums]))
        return both.by(KEYS).with_figures()

    def with_figures(self) -> "Totals":
        return self.only(np.asarray(self.count.any(axis=1)))

    def only(self, kept: Flags) -> "Totals":
        return self if kept.all() else Totals(self.keys.filter(kept), self.sums[kept])

    def by(self, columns: list[str]) -> "Totals":
        keys, group = numbered(self.keys, columns)
        return Totals(keys, self.within(group, keys.height).sums)

    def within(self, group: Positions, size: int) -> "Totals":
        """Sums for numbered groups of rows, without keys."""
        flat = sum_by(self.sums.reshape(-1, len(COLUMNS) * INTERVALS), group, size)
        return Totals(pl.DataFrame(), flat.reshape(size, len(COLUMNS), INTERVALS))

    @property
    def consumption(self) -> Floats:
        return self.sums[:, 0] + self.sums[:, 1]

    @property
    def generation(self) -> Floats:
        return self.sums[:, 2] + self.sums[:, 3]

    @property
    def count(self) -> Floats:
        return self.sums[:, 4]


def numbered(frame: pl.DataFrame, columns: list[str]) -> tuple[pl.DataFrame, Positions]:
    """The distinct values of `columns` in order, and each row's place among them."""
    keys = frame.select(columns).unique().sort(columns)
    return keys, places(frame, keys)


def places(frame: pl.DataFrame, keys: pl.DataFrame) -> Positions:
    found = frame.select(keys.columns).join(
        keys.with_row_index("place"),
        on=keys.columns,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    )
    return found["place"].cast(pl.Int64).fill_null(NONE).to_numpy()


def series(name: str, matrix: Floats) -> pl.Series:
    return pl.Series(name, np.ascontiguousarray(matrix), dtype=pl.Array(pl.Float64, INTERVALS))
