"""Merges a file's rows into a dated table. An import mirrors: it refuses only what is malformed."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import polars as pl

from marketfiles.common.errors import Problems
from marketfiles.common.tables import add_faults
from registry import timeline
from registry.operations import Writer, stored_periods
from registry.tables import DatedTable
from registry.timeline import Period


@dataclass(frozen=True)
class Counts:
    added: int = 0
    changed: int = 0
    unchanged: int = 0


@dataclass(frozen=True)
class Rows:
    """Periods from one file: `line`, `start`, `end`, the key, and the fields that it holds.

    A field that the file does not hold keeps its stored value. `reported` rows come from the
    market's own reports, and a user's table in the same import is laid over them. `whole` rows
    are all the periods of their subjects.
    """

    name: str
    table: DatedTable
    frame: pl.DataFrame
    reported: bool = False
    whole: bool = False

    @property
    def fields(self) -> list[str]:
        return [name for name in self.table.schema if name in self.frame.columns]


def rows_of(table: DatedTable, frame: pl.DataFrame, *, name: str, reported: bool = False) -> Rows:
    """Checks a typed frame with `line` and the table's own columns, whose dates are inclusive."""
    problems = Problems()
    frame = table.packed.pack(frame) if table.packed else frame
    frame = table.respelt(frame) if table.respelt else frame
    first = pl.col("from") if "from" in frame.columns else pl.lit(None, pl.Date)
    last = pl.col("to") if "to" in frame.columns else pl.lit(None, pl.Date)
    frame = frame.with_columns(
        start=first.fill_null(timeline.ALWAYS),
        end=pl.when(last < timeline.OPEN).then(last + timedelta(days=1)).otherwise(timeline.OPEN),
    )
    faults = [
        frame.filter(pl.col("start") >= pl.col("end")).select(
            "line", message=pl.format("the period ends before it starts on {}", "start")
        )
    ]
    if table.faults:
        absent = [c for c in table.columns if c.required and c.name not in frame.columns]
        blanks = {column.name: pl.lit(None, column.cell.dtype) for column in absent}
        faults.append(table.faults(frame.with_columns(**blanks)))
    derived_key = {key: table.derived[key] for key in table.key if key in table.derived}
    blank_key = {key: pl.lit(None, table.schema[key]) for key in table.key if key not in frame}
    frame = frame.with_columns(**(blank_key | derived_key))
    fields = [field for field in table.schema if field in frame.columns]
    frame = frame.select("line", *fields).unique(fields, keep="first", maintain_order=True)
    faults.append(_overlaps(table, frame))
    add_faults(problems, pl.concat(faults), file=name)
    problems.refuse_if_any()
    return Rows(name, table, frame, reported)


def _overlaps(table: DatedTable, frame: pl.DataFrame) -> pl.DataFrame:
    key = list(table.key)
    repeated = frame.filter(pl.struct(key).is_duplicated(), pl.col("start") < pl.col("end"))
    reach = pl.col("end").cum_max()
    reaching_line = pl.when(pl.col("end") == reach).then("line").forward_fill()
    return (
        repeated.sort("start", "line")
        .with_columns(reach=reach.shift().over(key), other=reaching_line.shift().over(key))
        .filter(pl.col("start") < pl.col("reach"))
        .select(
            "line",
            message=pl.format(
                "this period of {} overlaps the one on line {}. End the earlier one first",
                key[0],
                "other",
            ),
        )
    )


def refuse_contradictions(files: Sequence[Rows]) -> None:
    """Files load in any order, so two of a user's tables may not disagree about a day."""
    problems = Problems()
    own = [rows for rows in files if not rows.reported]
    for position, one in enumerate(own):
        for other in own[:position]:
            if one.table is not other.table:
                continue
            key = one.table.key
            shared = set(one.fields) & set(other.fields) - {"start", "end", *key}
            differs = [pl.col(name).ne_missing(pl.col(f"{name}_right")) for name in shared]
            clashes = one.frame.join(other.frame, on=key, nulls_equal=True).filter(
                pl.col("start") < pl.col("end_right"),
                pl.col("start_right") < pl.col("end"),
                pl.any_horizontal(False, *differs),
            )
            message = pl.format(
                "{} has other values for the same days in {}, line {}. Import the files one "
                "after the other, the newer last",
                key[0],
                pl.lit(other.name),
                "line_right",
            )
            add_faults(problems, clashes.select("line", message=message), file=one.name)
    problems.refuse_if_any()


def load(
    writer: Writer,
    table: DatedTable,
    files: Sequence[Rows],
    *,
    afterwards: Callable[[pl.DataFrame], pl.DataFrame] | None = None,
) -> list[Counts]:
    """Lays each row over the days that it covers, and counts what each file did."""
    key = list(table.key)
    keys = pl.concat(rows.frame.select(key) for rows in files).unique()
    stored = periods = stored_periods(table, keys)
    outcomes = {}
    for position, rows in sorted(enumerate(files), key=lambda file: not file[1].reported):
        periods, outcomes[position] = _merge(periods, rows)
    if afterwards:
        periods = afterwards(periods)
    # Files laid over each other can each change a day and still end where the last import did.
    if periods.height == stored.height and _absent(periods, stored).is_empty():
        return [Counts(unchanged=rows.frame.height) for rows in files]
    writer.replace(table, periods)
    return [outcomes[position] for position in range(len(files))]


def foreseen(table: DatedTable, keys: pl.DataFrame, files: Sequence[Rows]) -> pl.DataFrame:
    """The periods that these subjects will have once the files are loaded."""
    periods = stored_periods(table, keys)
    for rows in sorted(
        (rows for rows in files if rows.table is table), key=lambda r: not r.reported
    ):
        theirs = rows.frame.join(keys, on=table.key, how="semi", nulls_equal=True)
        periods, _ = _merge(periods, replace(rows, frame=theirs))
    return periods


def _absent(frame: pl.DataFrame, other: pl.DataFrame, on: Sequence[str] = ()) -> pl.DataFrame:
    return frame.join(other, on=on or other.columns, how="anti", nulls_equal=True)


def _merge(periods: pl.DataFrame, rows: Rows) -> tuple[pl.DataFrame, Counts]:
    """New subjects and identical rows, which are nearly all, never leave Polars."""
    table, key = rows.table, rows.table.key
    incoming = rows.frame.select(rows.fields)
    if rows.whole:
        return _replace(periods, incoming, key)
    new = _absent(incoming, periods, key)
    differing = _absent(_absent(incoming, new, key), periods, rows.fields)
    timelines: dict[tuple[Any, ...], list[Period]] = defaultdict(list)
    for period in periods.join(differing, on=key, how="semi", nulls_equal=True).to_dicts():
        timelines[tuple(period[name] for name in key)].append(period)
    stored = dict(timelines)
    added, changed = new.height, 0
    for row in differing.sort("start").to_dicts():
        subject = tuple(row[name] for name in key)
        before = timelines[subject]
        # Days that an earlier row of this file ended still have the columns that the file lacks.
        for first, end in timeline.gaps(before, start=row["start"], end=row["end"]):
            before = before + timeline.clip(stored[subject], start=first, end=end)
        after = timelines[subject] = _lay(before, row, table)
        if not timeline.clip(before, start=row["start"], end=row["end"]):
            added += 1
        elif timeline.coalesce(after) != timeline.coalesce(before):
            changed += 1
    merged = [
        _absent(periods, differing, key),
        table.frame(period for subject in timelines.values() for period in subject),
        table.completed(new),
    ]
    return pl.concat(merged), Counts(added, changed, incoming.height - added - changed)


def _replace(
    periods: pl.DataFrame, incoming: pl.DataFrame, key: Sequence[str]
) -> tuple[pl.DataFrame, Counts]:
    old = periods.join(incoming, on=key, how="semi", nulls_equal=True)
    differing, lost = _absent(incoming, old), _absent(old, incoming)
    over = differing.join(lost, on=key, nulls_equal=True).filter(
        pl.col("start") < pl.col("end_right"), pl.col("start_right") < pl.col("end")
    )
    changed = over.select(*key, "start").n_unique()
    added = differing.height - changed
    counts = Counts(added, changed or min(lost.height, 1), incoming.height - differing.height)
    return pl.concat([_absent(periods, incoming, key), incoming]), counts


def _lay(periods: list[Period], row: Period, table: DatedTable) -> list[Period]:
    start, end = row["start"], row["end"]
    values = {name: value for name, value in row.items() if name not in ("start", "end")}
    for period in periods:
        if period["start"] <= start and end < period["end"] and period | values == period:
            # The same row with an earlier `to` ends that period; one within it says nothing new.
            if period["start"] == start:
                return timeline.cut(periods, start=end, end=period["end"])
            return periods
    return timeline.overlay(periods, start=start, end=end, values=values, fill=table.blank)
