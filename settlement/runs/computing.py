"""Turns a part's inputs into files, and a day's parts into its tables. No database row changes."""

from datetime import date

import polars as pl

from settlement.models.runs import Run
from settlement.runs import files, gaps
from settlement.runs.adapter import Draft, adapter_for
from settlement.runs.results import Day


def part(
    run: Run, day: date, points: pl.DataFrame, index: pl.DataFrame, *, folder: str
) -> dict[str, str]:
    computed = adapter_for(run.market).compute(points, index, day, run.pins)
    intervals = files.write_matrices(folder, computed.intervals)
    placed = computed.points.with_columns(file=pl.lit(intervals)).with_row_index("row")
    tables = computed.tables | {"points": placed, "gaps": computed.gaps}
    return files.write_all(folder, tables) | {"intervals": intervals}


def day_tables(
    run: Run,
    day: date,
    parts: list[dict[str, str]],
    *,
    earlier: Day | None = None,
    replaced_ids: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """Given `earlier`, its points are kept but for `replaced_ids`."""
    points = [files.read(stored["points"]) for stored in parts]
    found = [files.read(stored["gaps"]) for stored in parts]
    replaced = None
    if earlier and replaced_ids is not None:
        anew = pl.col("id").is_in(replaced_ids["id"].implode())
        replaced = earlier.points.filter(anew)
        points.append(earlier.points.filter(~anew))
        # A gap with no group came from finishing the day, and is found again if it still holds.
        kept = ~pl.col("group").is_in(replaced["group"].unique().implode())
        found.append(earlier.gaps.filter(pl.col("group").is_not_null(), kept))
    draft = Day(run, day, tables={"points": pl.concat(points, how="diagonal_relaxed").sort("id")})
    del points
    finished = draft.adapter.finish(Draft(draft, draft.points, parts, earlier, replaced))
    all_gaps = gaps.joined([*found, finished.gaps]).sort("id", "severity", "code", "problem")
    return finished.tables | {"points": finished.points, "gaps": all_gaps}
