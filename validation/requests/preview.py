"""What requests would do, for showing beside their verdicts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

from registry import history
from registry.tables import METERING, DatedTable
from registry.timeline import Period
from validation.requests import judging
from validation.requests.drafts import Draft
from validation.requests.metering_changes import claimed
from validation.requests.types import Request, Verdict


@dataclass(frozen=True)
class PointChange:
    """One point's whole timeline before and after, and the fields that differ."""

    table: DatedTable
    subject: str
    before: list[Period]
    after: list[Period]
    fields: list[history.FieldChange]


@dataclass(frozen=True)
class Preview:
    verdicts: list[Verdict]
    points: list[PointChange]


def preview(
    requests: Sequence[Request], *, today: date, together: bool = False, lodging: bool = False
) -> list[Preview]:
    """One for each request, or one for the plan. Children whose LR follows are among the points.

    With `lodging`, a request conflicts with earlier ones of the batch, as it would when lodged.
    """
    cases = judging.judge_new(requests, today=today, together=together, lodging=lodging)
    return [Preview(case.verdicts, _points(case.draft)) for case in cases]


def _differences(
    table: DatedTable, before: list[Period], after: list[Period]
) -> Iterator[history.FieldChange]:
    """One NMI has many meters, so each of their fields goes by its row's name too."""
    if table not in METERING:
        yield from history.differences(table, before, after)
        return
    for name in sorted(set(claimed(table.kind, after))):
        old, new = (
            [p for p in side if claimed(table.kind, [p]) == [name]] for side in (before, after)
        )
        for change in history.differences(table, old, new):
            yield replace(change, field=f"{name}: {change.field}")


def _points(draft: Draft) -> list[PointChange]:
    points = []
    for table, subjects in draft.changed.items():
        for subject, after in subjects.items():
            before = draft.before(table, subject)
            fields = list(_differences(table, before, after))
            points.append(PointChange(table, subject, before, after, fields))
    return points
