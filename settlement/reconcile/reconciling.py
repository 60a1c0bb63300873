"""A whole reconciliation: read the file, compare each day, and explain what differs."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from textwrap import indent
from typing import Any

import numpy as np
import polars as pl

from marketfiles.common import output, sources
from marketfiles.common.errors import InputError, NotFound, Problems
from marketfiles.common.sources import Source
from registry.access import OPERATOR, Viewer
from registry.markets import Market
from settlement.models.runs import Run
from settlement.reconcile import alignment, reading, ufe
from settlement.reconcile.alignment import Row
from settlement.reconcile.causes import Finding, Tester
from settlement.reconcile.reading import CONT_RATIO, MEANINGS, UFEA, Key, Mapping, Theirs
from settlement.reconcile.whatifs import Bench, Cause
from settlement.runs import figures, queries, results
from settlement.runs.gaps import named
from settlement.runs.results import Day

TOLERANCE = 0.001
MOST_TESTED = 200
MOST_NMIS_LISTED = 20
FIGURES = ("ours", "theirs", "day_difference")
ABSENT_DAY = Finding(Cause.MISSING_DAY, "The file has no rows at all for this day")
UNTESTED = Finding(Cause.NOT_TESTED, "Too many rows differ to test them all. Raise --most-tested")


@dataclass(frozen=True)
class Reconciliation:
    """`differences` has a row for each key, day and DataType that is beyond the tolerance."""

    run: Run
    report: str
    mapping: str
    tolerance: float
    compared: int
    differences: pl.DataFrame
    warnings: list[str]

    @property
    def agrees(self) -> bool:
        return self.differences.is_empty()

    def in_words(self) -> str:
        """Each finding, above the rows that it accounts for."""
        findings = self.differences.group_by("cause", "detail", maintain_order=True)
        return "\n\n".join(
            f"{cause}: {detail}\n"
            + indent(output.to_text(rows.drop("cause", "cause_nmis", "detail")).rstrip(), "  ")
            for (cause, detail), rows in findings
        )


def reconcile(
    source: Source,
    *,
    run: int | None = None,
    tolerance: float = TOLERANCE,
    mapping: Mapping | None = None,
    viewer: Viewer = OPERATOR,
    first: date | None = None,
    last: date | None = None,
    most_tested: int = MOST_TESTED,
) -> Reconciliation:
    """`tolerance` is in kWh a period. With no `run`, the latest that has any of the file's days."""
    if not 0 <= tolerance < math.inf:
        raise InputError("the tolerance must be a number of kWh, zero or more")
    warnings = Problems()
    with tempfile.TemporaryDirectory(prefix="gatemeter-") as scratch:
        files = sources.unpack(source, scratch=Path(scratch))
        theirs = reading.read(files, mapping or Mapping(), warnings)
    asked = sorted(day for day in theirs.days if (first or day) <= day <= (last or day))
    chosen = _run(run, asked, source.name)
    if outside := [str(day) for day in asked if not chosen.first_day <= day <= chosen.last_day]:
        warnings.add(f"not compared, being outside {chosen}: {named(outside)}")
    if absent := [name for name in MEANINGS[theirs.kind] if name not in theirs.meanings]:
        warnings.add(f"not compared, having no rows in the file: {named(absent)}")
    found: list[dict[str, Any]] = []
    compared, left_out = 0, set()
    for day in results.days(chosen, first=first, last=last):
        settled = day.settled(viewer)
        covered = alignment.covered(theirs, day, viewer).fill_null(False)
        rows = alignment.rows(theirs, day, settled.filter(covered), tolerance=tolerance)
        compared += len(rows) * len(theirs.meanings)
        if "FRMP" in theirs.names:
            left_out |= set(settled.filter(~covered)["participant"].drop_nulls())
        if differing := [row for row in rows.values() if row.differing]:
            findings = _explain(day, theirs, viewer, rows, most=most_tested)
            most_tested -= sum(bool(row.differing_energy) for row in differing) * (
                day.date in theirs.days
            )
            found += [d for row in differing for d in _differences(day, theirs, row, findings)]
    if left_out:
        warnings.add(f"not compared, being outside the file: rows of {named(sorted(left_out))}")
    differences = _frame(found, theirs)
    return Reconciliation(
        chosen, theirs.kind, theirs.mapping_used, tolerance, compared, differences, warnings.lines()
    )


def _run(number: int | None, days: list[date], file: str) -> Run:
    if not days:
        raise InputError("has no rows on the days asked for", file=file)
    runs = queries.complete().filter(market=Market.NEM)
    if number is not None:
        runs = runs.filter(pk=queries.find(number, market=Market.NEM).pk)
    for run in runs.filter(first_day__lte=days[-1], last_day__gte=days[0]).order_by("-pk"):
        if any(run.first_day <= day <= run.last_day for day in days):
            return run
    which = "no complete run covers any" if number is None else f"run {number} covers none"
    raise NotFound(f"{which} of its days, {days[0]} to {days[-1]}. Settle them first", file=file)


def _explain(
    day: Day, theirs: Theirs, viewer: Viewer, rows: dict[Key, Row], *, most: int
) -> dict[tuple[Key, bool], Finding]:
    """By key, and whether it is the finding for UFEA. The largest differences are tested first."""
    if day.date not in theirs.days:
        return {(key, is_ufe): ABSENT_DAY for key in rows for is_ufe in (False, True)}
    bench = Bench(day, theirs, viewer)
    tester = Tester(bench, rows)
    differing = sorted(
        (row for row in rows.values() if row.differing_energy),
        key=lambda row: -sum(np.abs(values).sum() for values in row.residual.values()),
    )
    energy = {
        row.key: tester.explain(row) if place < most else UNTESTED
        for place, row in enumerate(differing)
    }
    of_ufe = ufe.explain(bench, [row for row in rows.values() if UFEA in row.differing], energy)
    return {(key, False): finding for key, finding in energy.items()} | {
        (key, True): finding for key, finding in of_ufe.items()
    }


def _differences(
    day: Day, theirs: Theirs, row: Row, findings: dict[tuple[Key, bool], Finding]
) -> Iterator[dict[str, Any]]:
    for name in row.differing:
        residual, finding = row.residual[name], findings[row.key, name == UFEA]
        worst = int(np.abs(residual).argmax())
        yield {
            "date": day.date,
            **{column.lower(): part for column, part in zip(theirs.names, row.key, strict=True)},
            "data_type": name,
            "periods": int(row.beyond(name, residual).sum()),
            "worst_period": worst + 1,
            "ours": float(row.ours[name][worst]) if row.in_run else None,
            "theirs": float(row.theirs[name][worst]) if row.in_file else None,
            "day_difference": None if name == CONT_RATIO else float(residual.sum()),
            "cause": str(finding.cause),
            "cause_nmis": " ".join(finding.ids[:MOST_NMIS_LISTED]) or None,
            "detail": f"{finding.detail}.",
        }


def _frame(found: list[dict[str, Any]], theirs: Theirs) -> pl.DataFrame:
    key = ["tni", "nmi"] if "NMI" in theirs.names else ["tni", "frmp", "lr", "mdp"]
    schema: dict[str, pl.DataType] = {
        "date": pl.Date(),
        **dict.fromkeys([*key, "data_type"], pl.String()),
        **dict.fromkeys(["periods", "worst_period"], pl.Int64()),
        **dict.fromkeys(FIGURES, pl.Float64()),
        **dict.fromkeys(["cause", "cause_nmis", "detail"], pl.String()),
    }
    return pl.DataFrame(found, schema=schema).with_columns(figures.rounded(pl.col(FIGURES)))
