"""Lays MSATS's newest word on one subject's periods, whatever order its facts came in.

Each field of each day belongs to the newest fact that speaks of it. An import writes only what its
own facts win, or change the winner of. So July's transfer, delivered after August's, takes July
and leaves August, and whatever the user has changed since stays too.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

from registry import timeline
from registry.msats.facts import Fact, Says
from registry.tables import DatedTable
from registry.timeline import Period

# Stands beside the fields for the subject's being there at all.
EXISTENCE = "exists"
EXISTING = (Says.EXISTS, Says.SPANS)


class Said(NamedTuple):
    value: Any
    fact: Fact


class Gone(frozenset[str]):
    """Of a role whose holder MSATS has not named: these parties no longer hold it."""


class Kept(NamedTuple):
    """A field's days that only a fact known on or after `since` may change."""

    field: str
    start: date
    end: date
    since: date


Day = dict[str, Said]


@dataclass
class Laid:
    """`outdated` pairs each fresh fact with an already known, newer one that says otherwise."""

    periods: list[Period]
    outdated: list[tuple[Fact, Fact]]


def lay(
    table: DatedTable,
    key: Sequence[Any],
    stored: list[Period],
    *,
    known: Sequence[Fact],
    facts: Sequence[Fact],
    kept: Sequence[Kept] = (),
    join_rows: bool = True,
) -> Laid:
    """`facts` are the `known` ones and the fresh ones, oldest first.

    Without `join_rows`, neighbouring rows of a report stay apart though their values are the same.
    """
    original = next((f.values for f in facts if f.says is Says.STARTED_EARLIER and f.values), {})
    known, facts = _resolved(known), _resolved(facts)
    spans: list[Fact | Kept] = [*known, *facts, *kept]
    edges = sorted(
        {day for span in spans for day in (span.start, span.end)}
        | {period[edge] for period in stored for edge in ("start", "end")}
    )
    outdated: list[tuple[Fact, Fact]] = []
    before, after = _heard(known, edges, []), _heard(facts, edges, outdated)
    blank = table.blank | dict(zip(table.key, key, strict=True))
    ended = list(_ended(stored, facts))
    periods = []
    for (start, end), was, day in zip(pairwise(edges), before, after, strict=True):
        period = next((p for p in stored if p["start"] <= start < p["end"]), None)
        barred = [keep for keep in kept if keep.start <= start < keep.end]
        due = {name: said for name, said in day.items() if _is_due(name, said, was, barred)}
        if EXISTENCE not in day and (EXISTENCE in was or any(a <= start < b for a, b in ended)):
            continue
        if period is not None:
            period = period | {name: blank[name] for name in was.keys() - day.keys()}
        elif EXISTENCE in due:
            period, due = blank, day
            if day[EXISTENCE].fact.says is Says.STARTED_EARLIER and original:
                period = _backdated_period(stored, original, edges, after) if stored else None
        if period is not None:
            values = {name: _value(said, period.get(name)) for name, said in due.items()}
            row = day[EXISTENCE].fact.start if EXISTENCE in day else period["start"]
            mark = {"start": start, "end": end, EXISTENCE: join_rows or row}
            periods.append(period | values | mark)
    joined = timeline.coalesce(periods)
    for period in joined:
        del period[EXISTENCE]
    return Laid(joined, outdated)


def _is_due(name: str, said: Said, was: Day, barred: list[Kept]) -> bool:
    if any(keep.field == name and said.fact.known_at.date() < keep.since for keep in barred):
        return False
    return said.fact.fresh or name not in was or was[name].value != said.value


def _value(said: Said, stored: Any) -> Any:
    if isinstance(said.value, Gone):
        return None if stored in said.value else stored
    return said.value


def _backdated_period(
    stored: list[Period], original: Mapping[str, Any], edges: list[date], days: list[Day]
) -> Period:
    """The first period, with the user's `original` values where MSATS has since given others."""
    first = min(stored, key=lambda period: period["start"])
    reported = days[bisect_left(edges, first["start"])].keys() - {EXISTENCE}
    return first | {name: original.get(name) for name in reported}


def _heard(
    facts: Sequence[Fact], edges: list[date], outdated: list[tuple[Fact, Fact]]
) -> list[Day]:
    """The newest word on each field, for each span between two edges."""
    days: list[Day] = [{} for _ in edges[1:]]
    for fact in facts:
        covered = days[bisect_left(edges, fact.start) : bisect_left(edges, fact.end)]
        if fact.says is Says.ROLE_ENDED:
            _vacate(covered, fact)
            continue
        values = {**fact.values, EXISTENCE: True} if fact.says is not Says.VALUES else fact.values
        for name, value in values.items():
            said = Said(value, fact)
            for day in covered:
                older = day.get(name)
                if older and older.fact.fresh and not fact.fresh and older.value != value:
                    outdated.append((older.fact, fact))
                day[name] = said
    return days


def _vacate(days: list[Day], fact: Fact) -> None:
    """Ends a tenure that an earlier report showed as open. A later holder is left alone."""
    [(role, party)] = fact.values.items()
    lasts = True
    for day in days:
        holder = day[role].value if role in day else Gone()
        if isinstance(holder, Gone):
            day[role] = Said(Gone(holder | {party}), fact)
        elif lasts := lasts and holder == party:
            day[role] = Said(None, fact)


def _resolved(facts: Sequence[Fact]) -> list[Fact]:
    """With older facts cut short where a row has since ended, and stretched where backdated."""
    resolved: list[Fact] = []
    for fact in facts:
        if fact.says in (Says.SPANS, Says.WITHDRAWN):
            resolved = [
                replace(older, end=fact.end) if _cuts_short(fact, older) else older
                for older in resolved
            ]
        if fact.says is Says.STARTED_EARLIER:
            resolved = _backdated(resolved, fact, facts)
        elif fact.says is not Says.WITHDRAWN:
            resolved.append(fact)
    return resolved


def _cuts_short(fact: Fact, older: Fact) -> bool:
    is_same_row = older.start == fact.start and older.says in EXISTING
    is_same_row &= fact.says is Says.SPANS or fact.values.items() <= older.values.items()
    return is_same_row and older.end > fact.end


def _backdated(older: list[Fact], fact: Fact, everything: Sequence[Fact]) -> list[Fact]:
    first = min(
        [f.start for f in older if f.says in (*EXISTING, Says.STARTED_EARLIER)]
        + [f.end for f in everything if f.says is Says.STARTED_EARLIER]
    )
    if not fact.start < first < timeline.OPEN:
        return older
    stretched = [
        replace(f, start=fact.start) if fact.start < f.start <= first < f.end else f for f in older
    ]
    return [*stretched, replace(fact, end=first, values={})]


def _ended(stored: list[Period], facts: Sequence[Fact]) -> Iterator[tuple[date, date]]:
    """A row that did not come from MSATS also ends where MSATS's same row does."""
    for fact in facts:
        if fact.fresh and fact.says is Says.SPANS:
            for period in stored:
                if period["start"] == fact.start and period | dict(fact.values) == period:
                    yield fact.end, period["end"]
