"""What was billed, and which finals are still owed.

A day's billed run is its latest final, or its latest revision of the whole billing period.
A run that becomes complete only after a later one has billed a day never bills that day.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from django.db.models import QuerySet

from registry.markets import Market
from settlement import calendar
from settlement.calendar import BillingPeriod
from settlement.models.runs import Run, RunDay
from settlement.runs import queries, results, staleness, view
from settlement.runs.gaps import Severity
from settlement.runs.view import View

BILLABLE = (Run.Type.FINAL, Run.Type.REVISION)


def bills(run: Run, period: BillingPeriod) -> bool:
    """Whether a complete run is billed for those of its days that are in `period`."""
    whole = run.first_day <= period.first and period.last <= run.last_day
    return run.type == Run.Type.FINAL or (run.type == Run.Type.REVISION and whole)


def periods_billed_by(run: Run) -> list[BillingPeriod]:
    periods = calendar.billing_periods(Market(run.market), run.first_day, run.last_day)
    return [period for period in periods if bills(run, period)]


def overtaken(run: Run) -> set[date]:
    """Its days that later runs had billed before it was complete, as when a refused final is made
    again and its gaps are accepted afterwards."""
    sooner = _billable(run.market).filter(pk__gt=run.pk, finished_at__lt=run.finished_at)
    return _days_billed(sooner, among=run)


def _billable(market: str, *, refused_too: bool = False) -> QuerySet[Run]:
    return queries.finished(refused_too=refused_too).filter(market=market, type__in=BILLABLE)


def _days_billed(runs: QuerySet[Run], *, among: Run) -> set[date]:
    return {
        day
        for run in runs.filter(first_day__lte=among.last_day, last_day__gte=among.first_day)
        for period in periods_billed_by(run)
        for day in run.dates
        if max(period.first, among.first_day) <= day <= min(period.last, among.last_day)
    }


def as_billed(run: Run) -> View:
    """The whole of each period that a run bills, as it stood after that run. It may be empty."""
    market = Market(run.market)
    live = {calendar.billing_period(market, day) for day in set(run.dates) - overtaken(run)}
    if not (periods := [period for period in periods_billed_by(run) if period in live]):
        return View(run.market, run.first_day, run.last_day, ())
    days = view.latest(run.market, periods[0].first, periods[-1].last, through=run.pk)
    rows = tuple(row for row in days.rows if calendar.billing_period(market, row.day) in live)
    return replace(days, first=rows[0].day, last=rows[-1].day, rows=rows)


def last_billed(days: View) -> View:
    """The same days as last billed before their period's newest run. Some may never have been.

    So a billed run is set against the bill before it, and later work against that run itself.
    """
    if not days.rows:
        return days
    market = Market(days.market)
    newest: dict[BillingPeriod, int] = {}
    for row in days.whole_periods().rows:
        period = calendar.billing_period(market, row.day)
        newest[period] = max(newest.get(period, 0), row.run_id)
    candidates = RunDay.objects.filter(
        run__in=_billable(market),
        day__range=(days.dates[0], days.dates[-1]),
    )
    billed: dict[date, RunDay] = {}
    latest: dict[date, int] = {}
    for row in candidates.select_related("run").order_by("run__finished_at", "run_id"):
        period = calendar.billing_period(market, row.day)
        if bills(row.run, period) and row.run_id > latest.get(row.day, 0):
            latest[row.day] = row.run_id
            if row.run_id < newest.get(period, 0):
                billed[row.day] = row
    return replace(days, rows=tuple(billed[day] for day in days.dates if day in billed), named=None)


def owed_finals(market: str) -> Iterator[Run]:
    """The refused finals with a day that no later run has billed, or tried to."""
    runs = _billable(market, refused_too=True)
    for refused in runs.filter(state=Run.State.REFUSED).order_by("pk"):
        if _days_billed(runs.filter(pk__gt=refused.pk), among=refused) != set(refused.dates):
            yield refused


def gaps_left(refused: Run) -> int:
    """Those known to remain on a refused run's days. Changed inputs may have filled any others."""
    now, left = staleness.current_pins(), 0
    asked = view.latest(refused.market, refused.first_day, refused.last_day, refused_too=True)
    for days in asked.together():
        if (found := days.gaps.filter(severity=Severity.GAP.value)).height:
            left += found.join(staleness.concerning(days, now), on="date", how="anti").height
    return left


def retry_warnings(run: Run) -> list[str]:
    """A retry uses the inputs that the run pinned when it was made."""
    now = staleness.current_pins()
    if run.state == Run.State.COMPLETE or run.pins == now:
        return []
    again = f"To use what is loaded now, settle {run.first_day} to {run.last_day} again"
    if run.state != Run.State.REFUSED:
        return [
            f"the inputs that {run} pinned may be out of date, as more has been loaded since. "
            f"{again}"
        ]
    changed = {
        day for days in results.whole(run) for day in staleness.concerning(days, now)["date"]
    }
    if not changed:
        return []
    return [
        f"the inputs that {run} pinned are out of date for {view.worded(view.spans(changed))}, "
        f"and gaps that it lists may have been filled since. {again}"
    ]
