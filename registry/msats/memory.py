"""Keeps every subject's facts, so that a file that comes late can be put in its place."""

import json
from collections.abc import Collection, Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import polars as pl
from django.db.models import QuerySet

from registry import bulk
from registry.models import Mirrored
from registry.msats.facts import Fact, Says
from registry.queries import VALUES_PER_QUERY
from registry.tables import DatedTable


def recall(table: DatedTable, subjects: Collection[str]) -> dict[str, list[Fact]]:
    """Oldest first. A subject of which MSATS has said nothing is left out."""
    return {
        subject: [_fact(table, subject, *entry) for entry in json.loads(facts)]
        for rows in _rows(table, subjects)
        for subject, facts in rows.values_list("subject", "facts")
    }


def waiting(table: DatedTable) -> set[str]:
    """The subjects that MSATS has spoken of, but that the registry does not hold yet."""
    rows = Mirrored.objects.filter(table=table.kind, waiting=True)
    return set(rows.values_list("subject", flat=True))


def keep(table: DatedTable, facts: Mapping[str, list[Fact]], *, absent: Collection[str]) -> None:
    """Replaces what is kept of these subjects. Those that are `absent` wait."""
    for rows in _rows(table, facts):
        rows.delete()
    kept = [
        (table.kind, subject, subject in absent, json.dumps([_entry(f) for f in said], default=str))
        for subject, said in facts.items()
    ]
    schema = {"table": pl.String, "subject": pl.String, "waiting": pl.Boolean, "facts": pl.String}
    bulk.insert(Mirrored, pl.DataFrame(kept, schema=schema, orient="row"))


def _rows(table: DatedTable, subjects: Collection[str]) -> Iterator[QuerySet[Mirrored]]:
    rows, wanted = Mirrored.objects.filter(table=table.kind), sorted(subjects)
    if len(wanted) <= VALUES_PER_QUERY or rows.exists():
        for first in range(0, len(wanted), VALUES_PER_QUERY):
            yield rows.filter(subject__in=wanted[first : first + VALUES_PER_QUERY])


def _entry(fact: Fact) -> list[Any]:
    said = [fact.says, fact.start, fact.end, fact.values, fact.within, fact.request]
    return [said, fact.known_at, fact.file, fact.line]


def _fact(table: DatedTable, subject: str, said: list[Any], at: str, file: str, line: int) -> Fact:
    says, start, end, values, within, request = said
    return Fact(
        subject,
        Says(says),
        date.fromisoformat(start),
        date.fromisoformat(end),
        {name: _typed(value, table.schema.get(name)) for name, value in values.items()},
        datetime.fromisoformat(at),
        file,
        line,
        table=table,
        within=tuple(within),
        request=request,
        fresh=False,
    )


def _typed(value: Any, dtype: pl.DataType | None) -> Any:
    if value is not None and isinstance(dtype, pl.Date):
        return date.fromisoformat(value)
    return Decimal(value) if value is not None and isinstance(dtype, pl.Decimal) else value
