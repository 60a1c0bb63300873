"""Settles a run again from its pins alone, to show that its stored figures follow from them."""

from collections.abc import Iterator
from uuid import uuid4

import numpy as np
import polars as pl

from settlement.models.runs import Run
from settlement.runs import computing, files, planning, results
from settlement.runs.results import Day

SCHEMA = {"date": pl.Date(), "table": pl.String(), "subject": pl.String()}
PLACE = ("file", "row")


def differences(run: Run) -> pl.DataFrame:
    """The subjects whose stored figures differ at all. Nothing is reused, and nothing is kept."""
    rows = [(day.date, *found) for day in results.days(run) for found in _differences(day)]
    return pl.DataFrame(rows, schema=SCHEMA, orient="row")


def _differences(stored: Day) -> list[tuple[str, str]]:
    run, folder = stored.run, f"scratch/{uuid4().hex}"
    parts: list[dict[str, str]] = []
    try:
        for points, index in planning.whole_day(run.market, stored.date, run.pins).parts():
            parts.append(computing.part(run, stored.date, points, index, folder=folder))
        again = Day(run, stored.date, tables=computing.day_tables(run, stored.date, parts))
        return [*_in_tables(stored, again), *_in_intervals(stored, again)]
    finally:
        files.discard([*(name for part in parts for name in part.values()), folder])


def _in_tables(stored: Day, again: Day) -> Iterator[tuple[str, str]]:
    for name, table in again.tables.items():
        # An earlier release stored fewer columns.
        shared = [c for c in table.columns if c in stored.table(name).columns and c not in PLACE]
        fresh, kept = table.select(shared), stored.table(name).select(shared)
        if not kept.equals(fresh):
            odd = pl.concat([kept.unique(), fresh.unique()]).unique(keep="none")
            yield from ((name, subject) for subject in odd.to_series().unique().sort())


def _in_intervals(stored: Day, again: Day) -> Iterator[tuple[str, str]]:
    for points, fresh in again.matrices(again.points):
        wanted = stored.points.join(points.select("id").with_row_index("at"), on="id")
        for rows, kept in stored.matrices(wanted):
            at = rows["at"].to_numpy()
            same = [
                np.isclose(kept[name], matrix[at], rtol=0, atol=0, equal_nan=True).all(axis=1)
                for name, matrix in fresh.items()
            ]
            yield from (("intervals", point) for point in rows["id"].filter(~np.all(same, axis=0)))
