"""The home page: what needs this user's attention, and the tasks of their roles."""

from datetime import timedelta
from typing import Any

import polars as pl
from django.db.models import Count
from django.utils import timezone

from gatemeter.services import clock
from gatemeter.services.accounts import permissions
from gatemeter.services.findings import freshen_findings
from gatemeter.services.nightly import queries as nights
from gatemeter.web import roles, wording
from gatemeter.web.charts import Chart, Series
from gatemeter.web.pages import Page
from registry.codes import Role
from registry.markets import Market
from registry.models import Change
from settlement.models.runs import Run
from settlement.prices import queries as prices
from settlement.runs import results, summaries
from settlement.runs.gaps import Severity
from validation.models.findings import State
from validation.requests import queries as requests
from validation.sdq import queries as sdq

MOST_ROWS = 6
MONEY_GAPS = ["NO-PRICE", "NO-TLF"]
TREND_DAYS = 90
MARKET_NAMES = {Market.NEM: "Australia", Market.NZ: "New Zealand"}
OPERATOR_TASKS = {
    "Start a run": "/runs/new/",
    "Upload files": "/meter-data/",
    "Users and code tables": "/admin/",
}
TASKS = {
    Role.ENM: {
        "Add a child": "/requests/new/add-child/",
        "Set up an embedded network": "/plans/embedded-network/",
    },
    Role.LNSP: {"Establish a SAPS": "/plans/saps/"},
    Role.FRMP: {
        "Change retailer": "/requests/new/change-retailer/",
        "Reconcile an RM16": "/reconcile/",
    },
    Role.MDP: {"Upload meter data": "/meter-data/"},
    Role.DISTRIBUTOR: {"Convert a network": "/plans/nz-network/"},
    Role.TRADER: {"Upload meter data": "/meter-data/"},
}


class Home(Page):
    template_name = "web/home/home.html"

    def content(self) -> dict[str, Any]:
        freshen_findings()
        today = clock.today()
        findings = sdq.findings(self.viewer).filter(state=State.OPEN).order_by()
        waiting = requests.waiting_for(self.viewer, today=today)
        by_severity = dict(findings.values_list("severity").annotate(Count("pk")))
        return {
            "title": "Home",
            "today": today,
            "tasks": self.tasks(),
            "is_empty": not Change.objects.exists(),
            "errors": by_severity.get("error", 0),
            "warnings": by_severity.get("warning", 0),
            "findings": findings.order_by("severity", "-pk")[:MOST_ROWS],
            "checked": sdq.last_refresh(),
            "trend": _trend(sdq.trend(self.viewer, since=today - timedelta(TREND_DAYS))),
            "waiting": waiting.order_by("objections_close", "pk")[:MOST_ROWS],
            "waiting_count": waiting.count(),
            "unread": requests.notifications(self.viewer).filter(read_at=None).count(),
        }

    def tasks(self) -> dict[str, str]:
        if self.viewer.operator:
            return OPERATOR_TASKS
        held = roles.roles_of(permissions.submitter_of(self.user))
        return {name: to for role in TASKS if role in held for name, to in TASKS[role].items()}


def _trend(counts: pl.DataFrame) -> Chart | None:
    if counts.is_empty():
        return None
    totals = counts["errors"] + counts["warnings"]
    return Chart(
        "trend",
        f"Findings at each daily check: {totals[0]:,} on {wording.shown(counts['date'][0])}, "
        f"and {totals[-1]:,} on {wording.shown(counts['date'][-1])}.",
        "Findings",
        counts["date"].to_list(),
        [Series(name.title(), counts[name], "bar") for name in ("errors", "warnings")],
    )


class LatestRuns(Page):
    """Apart from the home page, because a participant's gaps are read from the run's files."""

    template_name = "web/home/runs.html"

    def content(self) -> dict[str, Any]:
        markets = roles.markets_of(roles.roles_of(self.viewer))
        latest = [Run.objects.filter(market=market).order_by("pk").last() for market in markets]
        night = nights.last_night()
        content: dict[str, Any] = {
            "runs": [self.summary(run) for run in latest if run],
            "night": night,
        }
        if night and self.viewer.operator:  # Its problems name everyone's files.
            overdue = nights.overdue(night, timezone.now())
            content["problems"] = [*filter(None, [overdue]), *nights.problems(night)]
        return content

    def summary(self, run: Run) -> dict[str, Any]:
        summary: dict[str, Any] = {"run": run, "market": MARKET_NAMES[Market(run.market)]}
        if run.state not in (Run.State.COMPLETE, Run.State.REFUSED):
            return summary
        count, first = 0, []
        # Someone who has loaded no price is asking about energy, unless a final was refused.
        energy_only = run.state == Run.State.COMPLETE and not prices.any_loaded()
        for day in results.days(run) if run.gaps else ():
            gaps = summaries.gaps_for(day, self.viewer).filter(severity=Severity.GAP.value)
            if energy_only and (unpriced := gaps["code"].is_in(MONEY_GAPS)).any():
                gaps, summary["unpriced"] = gaps.filter(~unpriced), True
            count += gaps.height
            first += gaps.head(MOST_ROWS).with_columns(date=day.date).to_dicts()
        return summary | {"finished": True, "count": count, "gaps": first[:MOST_ROWS]}
