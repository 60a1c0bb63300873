"""Where AEMO may have an NMI that has readings here but no standing data."""

from collections.abc import Mapping

import polars as pl

from registry import codes
from settlement.nem.standing import Kind, is_kind
from settlement.reconcile.whatifs import Bench, Place

MOST_PARENTS = 5
CUSTOMER = is_kind(Kind.GRID, Kind.TRANSMISSION, Kind.END_USER)


def places(
    bench: Bench, key: Mapping[str, str | None], points: pl.DataFrame, parents: pl.DataFrame
) -> list[Place]:
    """On the row, on its SAPS, or beneath one of its parents. `points` bear on the row."""
    found = []
    nearby = bench.visible.filter(CUSTOMER, pl.col("tni") == key["tni"])
    if nearby.is_empty() and (key["tni"] or "")[:1] not in codes.SAPS_RANGES:
        nearby = bench.visible.filter(is_kind(Kind.GRID))
    if nearby.height and "id" not in key:
        on_row = {name: pl.lit(value, pl.String) for name, value in key.items()}
        found.append(Place(_like(nearby).with_columns(**on_row), "on this row", billed=True))
    if (end_users := points.filter(is_kind(Kind.END_USER))).height:
        found.append(Place(_like(end_users), "as an end user of the SAPS", billed=False))
    for parent in parents.head(MOST_PARENTS).iter_slices(1):
        child = _like(parent).with_columns(child_of=parent["parent_of"])
        which = "" if parents.height == 1 else "a parent such as "
        found.append(Place(child, f"as a child of {which}{parent['id'][0]}", billed=False))
    return found


def _like(points: pl.DataFrame) -> pl.DataFrame:
    blank = dict.fromkeys(["parent_of", "child_of", "streams"], pl.lit(None, pl.String))
    return points.head(1).with_columns(
        pl.col("dlf_factor").fill_null(1), status=pl.lit("A"), **blank
    )
