"""A participant's billing period: a statement in the NEM, and its purchases in New Zealand."""

from datetime import date
from typing import Any

import polars as pl
from django import forms

from gatemeter.services.accounts import permissions
from gatemeter.web.listings import Row
from gatemeter.web.settlement import columns, fields, sums, terms
from gatemeter.web.settlement.addresses import to
from gatemeter.web.settlement.pages import RunPage, SettlementPage, whole_number, with_figures
from marketfiles.common.errors import InputError, NotFound, quoted
from registry.access import Viewer
from registry.markets import Market
from settlement import calendar
from settlement.models.runs import Run
from settlement.reports import catalogue
from settlement.reports.nem import statement_forms
from settlement.reports.nem.statements import statements
from settlement.runs import queries

HEADINGS = {
    **dict.fromkeys(["participant", "period"], pl.String()),
    **dict.fromkeys(["from", "to"], pl.Date()),
}
NEM_FIGURES = {
    "net_generation_mwh": statement_forms.MWH,
    **dict.fromkeys(["amount", "total_with_gst"], statement_forms.DOLLARS),
    "status": pl.String(),
}


class RunChoice(forms.Form):
    run = fields.RunField()


def _of_nem(run: Run, viewer: Viewer) -> pl.DataFrame:
    rows = [
        (s.participant, s.week.name, s.first, s.last, t.mwh, t.amount, t.total, t.status)
        for s in statements(catalogue.Query(run, viewer))
        for t in [s.total]
    ]
    return pl.DataFrame(rows, HEADINGS | NEM_FIGURES, orient="row")


def _of_nz(run: Run, viewer: Viewer) -> pl.DataFrame:
    day = pl.col("date")
    days = sums.by_place(run, viewer, "nsp").drop_nulls("participant")
    months = days.with_columns(
        day.dt.month_start().clip(lower_bound=run.first_day).alias("from"),
        to=day.dt.month_end().clip(upper_bound=run.last_day),
        period=day.dt.strftime("%B %Y"),
    )
    totals = sums.summed(months, list(HEADINGS)).sort("from", "participant")
    return sums.shown(totals, *HEADINGS).rename({"net_kwh": "purchase_kwh"})


class Statements(SettlementPage):
    template_name = "web/settlement/statements.html"

    def content(self) -> dict[str, Any]:
        content = {
            "title": "Statements",
            "lede": "Weekly statements in Australia, and monthly purchases in New Zealand.",
        }
        if (run := self.chosen()) is None:
            return content
        form = RunChoice(initial={"run": run.pk})
        fields.offer(form["run"], queries.complete(), chosen=run)
        listed = _of_nem if run.market == Market.NEM else _of_nz
        rows = sums.remembered("statements", run, self.viewer, lambda: listed(run, self.viewer))

        def statement(row: Row) -> str:
            days = {"first": row["from"], "last": row["to"]}
            return to("statement", run.pk, participant=row["participant"], **days)

        return content | {
            "form": form,
            "run": run,
            "listing": columns.of_figures(
                self.request,
                rows,
                name="statements",
                empty="Nothing was settled to you in this run. Choose another, or open the run "
                "to see the energy of the connection points at which you hold a role.",
                links={"period": statement},
                choices=["participant"],
            ),
        }

    def chosen(self) -> Run | None:
        if (number := self.asked("run", whole_number)) is not None:
            return with_figures(number)
        runs = queries.complete().order_by("last_day", "pk")
        return runs.filter(market=terms.home_market(self.viewer)).last() or runs.last()


class OneStatement(RunPage):
    def get_template_names(self) -> list[str]:
        name = "statement" if self.run.market == Market.NEM else "purchases"
        return [f"web/settlement/{name}.html"]

    def content(self) -> dict[str, Any]:
        run, participant = self.run, self.request.GET.get("participant")
        if not participant:
            raise InputError("say whose statement you want, by choosing it under Statements")
        first, last = self.days
        period = calendar.billing_period(Market(run.market), first)
        last = min(last, period.last)
        of_market = self.of_nem if run.market == Market.NEM else self.of_nz
        return {
            "title": f"{self.terms.statement} of {participant}, {period.name}",
            "lede": f"{terms.span(first, last)}, from {run} ({run.type})",
            "trail": [("Statements", to("statements", run=run.pk))],
            "run": run,
            "participant": participant,
            "latest": not queries.latest_days(run.market)
            .filter(day__range=(first, last), run__gt=run.pk)
            .exists(),
        } | of_market(participant, first, last)

    def points(self, participant: str, place: str, first: date, last: date) -> str:
        asked = {"participant": participant, "place": place, "first": first, "last": last}
        return to("run-points", self.run.pk, **asked)

    def nothing(self, participant: str) -> NotFound:
        return NotFound(f"{self.run} has nothing to show for {quoted(participant)} on those days")

    def of_nem(self, participant: str, first: date, last: date) -> dict[str, Any]:
        viewer = permissions.narrowed(self.user, participant)
        asked = catalogue.Query(self.run, viewer, first=first, last=last)
        if (statement := next(statements(asked), None)) is None:
            raise self.nothing(participant)
        nodes = [(n, self.points(participant, n.tni, first, last)) for n in statement.nodes]
        report = {"kind": "statement", "participant": participant}
        return {
            "statement": statement,
            "summary": statement_forms.summary(statement),
            "supplies": [*statement.lines, statement.total],
            "sections": {
                statement_forms.SECTIONS["energy"]: [n for n in nodes if not n[0].saps],
                statement_forms.SECTIONS["saps"]: [n for n in nodes if n[0].saps],
            },
            "download": to("reports", self.run.pk, **report) + f"&first={first}&last={last}",
        }

    def of_nz(self, participant: str, first: date, last: date) -> dict[str, Any]:
        asked = catalogue.Query(self.run, self.viewer, by="nsp", first=first, last=last)
        rows = catalogue.find("purchases").frame(asked).filter(participant=participant)
        if rows.is_empty():
            raise self.nothing(participant)
        total = rows.select(pl.col("consumption_kwh", "generation_kwh", "ufe_kwh", "purchase_kwh"))
        return {
            "lines": [
                (row, self.points(participant, row["nsp"], first, last)) for row in rows.to_dicts()
            ],
            "total": total.sum().row(0, named=True),
            "own": self.viewer.acts_for(participant),
        }
