"""Says when an import has overwritten a completed request, or has ended a connection point."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import polars as pl
from django.db.models import Q

from marketfiles.common.errors import Problems
from registry import bulk, history, queries, timeline
from registry.history import Entry, FieldChange
from registry.merging import Rows
from registry.models import Change
from registry.msats import memory
from registry.msats.facts import Fact, Says
from registry.tables import ICPS, NMIS, DatedTable

Key = tuple[Any, ...]
LAST_STATUS = {NMIS: "X", ICPS: "decommissioned"}


class Requested(NamedTuple):
    """Days of a field that still hold what a request wrote. `first_day` is the request's own."""

    request: int
    first_day: date
    field: str
    start: date
    end: date


def standing(table: DatedTable, subjects: Collection[str]) -> dict[Key, list[Requested]]:
    found = _histories(table, _ever_requested(table, subjects))
    return {key: _replay(entries) for key, entries in found.items()}


def warnings(change: Change, files: Sequence[Rows]) -> Problems:
    """Of the latest change, which `files` made. Each names the last row that has its subject."""
    found = Problems()
    for table in dict.fromkeys(rows.table for rows in files):
        if harms := list(_harms(table, change)):
            places = {
                subject: (rows.name, line)
                for rows in sorted(files, key=lambda rows: not rows.reported)
                if rows.table is table
                for subject, line in rows.frame.select(table.key[0], "line").iter_rows()
            }
            for subject, message in harms:
                file, line = places[subject]
                found.add(message, file=file, line=line)
    return found


def _harms(table: DatedTable, change: Change) -> Iterator[tuple[str, str]]:
    removed = _rows(table, change, "-")
    if removed.is_empty():
        return
    if table in LAST_STATUS:
        yield from _endings(table, removed, _rows(table, change, "+"))
    subjects = set(removed[table.key[0]])
    mirrored = memory.recall(table, subjects)
    notified = {subject for subject, facts in mirrored.items() if any(f.request for f in facts)}
    for key, entries in _histories(table, notified | _ever_requested(table, subjects)).items():
        *earlier, last = entries
        if last.change != change:
            continue
        requested = _replay(earlier)
        facts = [fact for fact in mirrored.get(key[0], []) if fact.within == key[1:]]
        for field in last.fields:
            names = [f"request {done.request}" for done in requested if _meet(done, field)]
            if names := list(dict.fromkeys(names)) or _notified(facts, field):
                was, now = (history.shown(value) for value in (field.before, field.after))
                told = (
                    f"this overwrites completed {' and '.join(names)}: the {field.field} of "
                    f"{' '.join(filter(None, key))} was {was} and is now {now}, "
                    f"{timeline.describe(field.start, field.end)}"
                )
                yield key[0], told


def _meet(done: Requested, field: FieldChange) -> bool:
    return done.field == field.field and done.start < field.end and field.start < done.end


def _notified(facts: list[Fact], field: FieldChange) -> list[str]:
    """The request whose notification gave the lost value.

    MSATS's own newer word overwrites it only from its first day. From a later one, it succeeds it.
    """
    name = field.field
    said = [f for f in facts if name in f.values and f.start < field.end and field.start < f.end]
    theirs = [fact for fact in said if fact.request and fact.values[name] == field.before]
    if not theirs:
        return []
    is_newest = said[-1].values[name] == field.before and said[-1].says is not Says.ROLE_ENDED
    is_lost = is_newest or field.start <= theirs[-1].start
    return [f"MSATS request {theirs[-1].request}"] if is_lost else []


def _replay(entries: list[Entry]) -> list[Requested]:
    held: list[Requested] = []
    for entry in entries:
        own = [done for done in held if done.request == entry.change.request_id]
        takes_back = any(_meet(done, field) for done in own for field in entry.fields)
        for field in entry.fields:
            held = [
                done._replace(start=part["start"], end=part["end"])
                for done in held
                for part in _left(done, field)
            ]
        if entry.change.request_id and entry.fields and not takes_back:
            first = min(field.start for field in entry.fields)
            request = entry.change.request_id
            held += [Requested(request, first, f.field, f.start, f.end) for f in entry.fields]
    return held


def _left(done: Requested, field: FieldChange) -> list[timeline.Period]:
    whole = [{"start": done.start, "end": done.end}]
    return timeline.cut(whole, start=field.start, end=field.end) if _meet(done, field) else whole


def _among(table: DatedTable, subjects: Collection[str]) -> Iterator[Q]:
    wanted, most = sorted(subjects), queries.VALUES_PER_QUERY
    for first in range(0, len(wanted), most):
        yield Q(**{f"{table.key[0]}__in": wanted[first : first + most]})


def _ever_requested(table: DatedTable, subjects: Collection[str]) -> set[str]:
    rows = queries.history_of(table).filter(history_change__request_id__isnull=False)
    names = rows.order_by().values_list(table.key[0], flat=True)
    return {subject for among in _among(table, subjects) for subject in names.filter(among)}


def _histories(table: DatedTable, subjects: Collection[str]) -> dict[Key, list[Entry]]:
    batches = (history.by_subject(table, among) for among in _among(table, subjects))
    return {key: entries for batch in batches for key, entries in batch.items()}


def _rows(table: DatedTable, change: Change, kind: str) -> pl.DataFrame:
    names = [table.key[0], "start", "end", *(["status"] if table in LAST_STATUS else [])]
    rows = queries.history_of(table).filter(history_change=change, history_type=kind).order_by()
    return bulk.frame_of(rows.values_list(*names), {name: table.schema[name] for name in names})


def _endings(
    table: DatedTable, removed: pl.DataFrame, added: pl.DataFrame
) -> Iterator[tuple[str, str]]:
    """A period's last day is lost, or has taken the status from which no point returns."""
    key, last = table.key[0], LAST_STATUS[table]
    live = removed.filter(pl.col("status") != last)
    pairs = live.join(added, on=key, suffix="_now").filter(
        pl.col("start_now") < pl.col("end"), pl.col("start") < pl.col("end_now")
    )
    reach = pairs.group_by(key, "start", "end").agg(pl.max("end_now"))
    cut = reach.filter(pl.col("end_now") < pl.col("end")).sort(key, "start")
    for point, _, end, now in cut.iter_rows():
        day = now - timedelta(days=1)
        before = "had no end" if end == timeline.OPEN else f"ran to {timeline.last_day(end)}"
        told = f"this ends {point} on {day}, though it {before}"
        yield point, f"{told}. If it goes on, import its row with a blank `to`"
    since = pl.max_horizontal("start", "start_now").min()
    for point, day in pairs.filter(status_now=last).group_by(key).agg(since).sort(key).iter_rows():
        yield point, f"this ends {point}: its status is {last} from {day}"
