"""Reads of the recorded findings. A participant sees those that it answers for."""

from datetime import date

import polars as pl
from django.db.models import Q, QuerySet, Sum

from marketfiles.common.errors import NotFound
from registry import bulk, timeline
from registry.access import Viewer
from registry.metering import readings_version
from registry.queries import latest_version
from validation.models.findings import Finding, FindingCount, Refresh, State

LARGEST_ID = 2**63 - 1
TEXTS = ("market", "rule", "severity", "subject", "detail", "participant", "role", "state")
DATES = ("start", "end", "first_seen", "resolved_on", "reopened_on", "acknowledged_on")
SCHEMA = {
    "id": pl.Int64(),
    **dict.fromkeys([*TEXTS, "message", "remedy", "acknowledged_by", "reason"], pl.String()),
    **dict.fromkeys(DATES, pl.Date()),
}


def _own(viewer: Viewer) -> Q:
    return Q() if viewer.operator else Q(participant__in=sorted(viewer.participants))


def findings(viewer: Viewer) -> QuerySet[Finding]:
    return Finding.objects.filter(_own(viewer)).order_by("id")


def unresolved(viewer: Viewer) -> QuerySet[Finding]:
    return findings(viewer).exclude(state=State.RESOLVED)


def get(id: int, *, viewer: Viewer) -> Finding:
    found = findings(viewer).filter(id=id).first() if 0 < id <= LARGEST_ID else None
    if found is None:
        raise NotFound(f"there is no finding {id}")
    return found


def last_refresh() -> Refresh | None:
    return Refresh.objects.order_by("-day").first()


def current_refresh(today: date) -> Refresh | None:
    """The last refresh, unless the day, the registry or the readings have moved on since."""
    last, state = last_refresh(), (latest_version(), readings_version())
    if last and last.day >= today and (last.version, last.readings_version) == state:
        return last
    return None


def frame_of(found: QuerySet[Finding]) -> pl.DataFrame:
    return bulk.frame_of(found.order_by().values_list(*SCHEMA), SCHEMA)


def as_table(found: QuerySet[Finding]) -> pl.DataFrame:
    """Findings as users see them, with inclusive dates."""
    return (
        frame_of(found)
        .sort("id")
        .select(
            *("id", "state", "rule", "severity", "subject"),
            pl.col("participant", "role").replace("", None),
            *timeline.inclusive_dates(),
            *("first_seen", "reopened_on", "resolved_on", "acknowledged_on", "acknowledged_by"),
            *("reason", "message", "remedy"),
        )
    )


def trend(viewer: Viewer, *, since: date = timeline.ALWAYS) -> pl.DataFrame:
    """`date`, `errors` and `warnings`, for each day on which the findings were refreshed."""
    counts = FindingCount.objects.filter(_own(viewer), day__gte=since)
    totals = counts.values_list("day", "severity").annotate(total=Sum("count"))
    total = {(day, severity): count for day, severity, count in totals}
    days = Refresh.objects.filter(day__gte=since).order_by("day").values_list("day", flat=True)
    return pl.DataFrame(
        [(day, total.get((day, "error"), 0), total.get((day, "warning"), 0)) for day in days],
        schema={"date": pl.Date, "errors": pl.Int64, "warnings": pl.Int64},
        orient="row",
    )
