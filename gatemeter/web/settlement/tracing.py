"""From a line of a statement to its NMIs or ICPs, and from one of those to its days."""

from datetime import date
from typing import Any

import polars as pl

from gatemeter.web import wording
from gatemeter.web.charts import Chart, Series
from gatemeter.web.listings import Row
from gatemeter.web.settlement import columns, sums, terms
from gatemeter.web.settlement.addresses import Link, of_point, to
from gatemeter.web.settlement.pages import RunPage
from marketfiles.common.errors import NotFound
from registry.markets import Market
from settlement import calendar
from settlement.runs import explaining, results
from settlement.runs.adapter import ENERGY


def headline(rows: pl.DataFrame) -> list[tuple[str, str]]:
    """The totals of unrounded rows, as names and figures."""
    if rows.is_empty():
        return []
    total = sums.shown(sums.summed(rows.with_columns(all=0), ["all"])).row(0, named=True)
    names = [name for name in (*ENERGY, "net_kwh") if name in total]
    tiles = [(wording.label(name), columns.thousandths(total[name])) for name in names]
    return tiles + ([("Amount", wording.money(total["amount"]))] if "amount" in total else [])


class TracePage(RunPage):
    """Its address may name a `participant` and a `place`, which its links carry on."""

    template_name = "web/settlement/trace.html"

    @property
    def line(self) -> dict[str, Any]:
        first, last = self.days
        named = {name: self.request.GET.get(name, "") for name in ("participant", "place")}
        return named | {"first": first, "last": last}

    def rows(self, *wanted: pl.Expr) -> pl.DataFrame:
        line, place = self.line, self.terms.place
        chosen = {"participant": line["participant"], place: line["place"]}
        matches = [pl.col(name) == value for name, value in chosen.items() if value]
        days = results.days(self.run, first=line["first"], last=line["last"])
        return sums.points(days, self.viewer, pl.lit(True), *matches, *wanted, place=place)

    def totals(self, rows: pl.DataFrame) -> dict[str, Any]:
        pricing = {"priced": "amount" in rows.columns, "most_priced": sums.MOST_PRICED_A_DAY}
        return pricing | {"run": self.run, "tiles": headline(rows)}

    def trail_to_line(self) -> list[Link]:
        (first, last), participant = self.days, self.line["participant"]
        one_period = last <= calendar.billing_period(Market(self.run.market), first).last
        billed = self.viewer.acts_for(participant) or self.run.market == Market.NZ
        if not (participant and one_period and billed):
            return self.trail_to_run()
        address = to("statement", self.run.pk, participant=participant, first=first, last=last)
        return [*self.trail_to_run(), (f"{self.terms.statement} of {participant}", address)]

    def name_of_line(self) -> str:
        participant, place = self.line["participant"], self.line["place"]
        words = [f"{self.terms.point}s", participant and f"of {participant}"]
        return " ".join(filter(None, [*words, place and f"at {self.terms.place.upper()} {place}"]))


class Points(TracePage):
    def content(self) -> dict[str, Any]:
        run, line, point, place = self.run, self.line, self.terms.point, self.terms.place
        rows = self.rows()
        keys = ["id", *(["participant"] if not line["participant"] else [])]
        keys += [place] if not line["place"] else []
        shown = sums.shown(sums.summed(rows, keys), *keys).rename({"id": point.lower()})

        def days(row: Row) -> str | None:
            return of_point("run-point", run.pk, id=row[point.lower()], **line)

        return {
            "title": self.name_of_line(),
            "lede": f"{terms.span(*self.days)}, in {run}. Choose an {point} to see its days.",
            "trail": self.trail_to_line(),
            **self.totals(rows),
            "listing": columns.of_figures(
                self.request,
                shown,
                name="points",
                empty=f"No {point} at which you hold a role was settled here on these days.",
                links={point.lower(): days},
                choices=["status"],
            ),
        }


class PointDays(TracePage):
    def content(self) -> dict[str, Any]:
        run, line = self.run, self.line
        _, point = explaining.identify(self.kwargs["id"])
        rows = self.rows(pl.col("id") == point)
        if rows.is_empty():
            raise NotFound(f"{run} has nothing to show for {point} on those days")

        def explanation(day: date) -> str:
            return to("explain", point, run=run.pk, date=day)

        series = [
            Series("Consumption", rows["consumption_kwh"], "bar"),
            Series("UFE", rows["ufe_kwh"], "bar"),
            Series("Generation", -rows["generation_kwh"], "bar"),
        ]
        days = rows["date"].to_list()
        summary = "Settled energy on each day. Generation is drawn below the line."
        return {
            "title": f"{self.terms.point} {point}",
            "lede": f"{terms.span(*self.days)}, in {run}. "
            f"Choose a day to see its {self.terms.interval}s.",
            "trail": [
                *self.trail_to_line(),
                (self.name_of_line(), to("run-points", run.pk, **line)),
            ],
            "point": point,
            **self.totals(rows),
            "chart": Chart("energy", summary, "kWh", days, series, [*map(explanation, days)]),
            "listing": columns.of_figures(
                self.request,
                sums.shown(rows, "date", "participant", self.terms.place),
                name="days",
                empty="",
                links={"date": lambda row: explanation(row["date"])},
            ),
        }
