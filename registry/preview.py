"""The first few things that one change did, in words, for an import's dry run."""

from collections.abc import Iterator
from typing import Any

from registry import history, queries, timeline
from registry.models import Change
from registry.tables import DatedTable

MOST_SUBJECTS = 20


def lines(table: DatedTable, change: Change) -> Iterator[str]:
    """Subjects that lost a period come first, since those are the changes to look over."""
    altered = _subjects(table, change, "-")
    subjects = list(dict.fromkeys(altered + _subjects(table, change, "+")))
    for subject in subjects[:MOST_SUBJECTS]:
        name = " ".join([table.kind, *(str(part) for part in subject if part is not None)])
        entry = history.entries(table, dict(zip(table.key, subject, strict=True)))[-1]
        for said in _described(entry):
            yield f"{name}: {said}"
    if len(subjects) > MOST_SUBJECTS:
        yield f"{table.kind}: and more"


def _subjects(table: DatedTable, change: Change, kind: str) -> list[tuple[Any, ...]]:
    rows = queries.history_of(table).filter(history_change=change, history_type=kind)
    return list(rows.order_by(*table.key).values_list(*table.key).distinct()[: MOST_SUBJECTS + 1])


def _described(entry: history.Entry) -> Iterator[str]:
    for verb, periods, others in (
        ("add", entry.added, entry.removed),
        ("remove", entry.removed, entry.added),
    ):
        for period in periods:
            for start, end in timeline.gaps(others, start=period["start"], end=period["end"]):
                yield f"{verb} {timeline.describe(start, end)}"
    for field in entry.fields:
        span = {"start": field.start, "end": field.end}
        if timeline.clip(entry.removed, **span) and timeline.clip(entry.added, **span):
            days = timeline.describe(field.start, field.end)
            before, after = history.shown(field.before), history.shown(field.after)
            yield f"change {field.field} {before} -> {after} {days}"
