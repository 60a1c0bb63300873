"""A network's balance by day and by time of day. It is fetched after the network's page."""

from datetime import date, timedelta
from typing import Any
from urllib.parse import quote

import polars as pl
from django.http import HttpRequest

from gatemeter.http import downloads
from gatemeter.web import charts
from gatemeter.web.charts import Chart, Series
from gatemeter.web.fields import valid_values
from gatemeter.web.pages import Page
from gatemeter.web.settlement.fields import SpanForm
from marketfiles.common.errors import InputError
from marketfiles.common.output import Format
from registry.markets import Market
from settlement.balance import odd_days, queries
from settlement.balance.queries import Balance, Network

MONTH = timedelta(days=30)
MOST_ODD_DAYS = 10
NZ_PERIODS = 48
NAMES = {
    Market.NEM: {
        "gate_kwh": "Gate meter",
        "on_market_kwh": "On-market children",
        "difference_kwh": "Difference",
        "off_market_kwh": "Off-market children",
        "unmetered_kwh": "Unmetered rest",
    },
    Market.NZ: {"gate_kwh": "Gateway", "on_market_kwh": "ICPs", "unmetered_kwh": "Unmetered rest"},
}


def address(network: str, last: date | None = None) -> str:
    return f"/balance/{quote(network)}/?last={last or ''}"


class BalancePanel(Page):
    template_name = "web/networks/balance.html"

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        form, by = SpanForm(request.GET), request.GET.get("download", "")
        asked = valid_values(form)
        try:
            network = queries.find(self.kwargs["id"], self.viewer)
            first, last = self.days(network, asked["first"], asked["last"])
            if by in queries.MOST_DAYS:
                rows = queries.of(network, first, last, by=by, viewer=self.viewer).rows
                return downloads.of_frame(f"balance-by-{by}", rows, Format.CSV)
            found = queries.of(network, first, last, viewer=self.viewer)
        except InputError as error:
            if by:
                raise
            return self.show(form=form, refusal=str(error))
        shown = form if form.errors else SpanForm({"first": first, "last": last})
        return self.show(form=shown, first=first, last=last, **self.figures(found, first, last))

    def content(self) -> dict[str, Any]:
        return {}

    def days(self, network: Network, first: date | None, last: date | None) -> tuple[date, date]:
        """By default, the last month of the days that the viewer has readings for."""
        read = queries.days_read(network, self.viewer)
        last = last or max(filter(None, [first, read[1]]))
        return first or min(max(last - MONTH, read[0]), last), last

    def figures(self, found: Balance, first: date, last: date) -> dict[str, Any]:
        names, rows = NAMES[found.network.market], found.rows
        if not rows["gate_kwh"].count() and not found.inside["net"].count():
            return {}
        whole = rows.drop_nulls("difference_kwh")
        counted = whole if whole.height else rows
        odd = odd_days.find(found)
        start = max(first, last - MONTH)
        intervals = queries.of(found.network, start, last, by="interval", viewer=self.viewer)
        summary = "Each day, consumption less generation and before losses."
        return {
            "totals": {
                name: round(counted[column].sum(), 1) if counted[column].count() else None
                for column, name in names.items()
            },
            "days_counted": whole.height if 0 < whole.height < rows.height else None,
            "warnings": found.warnings,
            "unread": sorted(found.inside.filter(pl.col("net").is_null())["id"].unique()),
            "odd": odd[-MOST_ODD_DAYS:][::-1],
            "more_odd": max(len(odd) - MOST_ODD_DAYS, 0),
            "charts": [
                Chart(
                    "balance-days",
                    summary,
                    "kWh",
                    rows["date"].to_list(),
                    _series(rows, names, "bar"),
                ),
                *_time_of_day(intervals, last),
            ],
        }


def _series(rows: pl.DataFrame, names: dict[str, str], kind: Any) -> list[Series]:
    parts = [column for column in names if column not in ("gate_kwh", "difference_kwh")]
    stacked = [Series(names[column], rows[column], kind) for column in parts]
    return [*stacked, Series(names["gate_kwh"], rows["gate_kwh"])]


def _time_of_day(found: Balance, last: date) -> list[Chart]:
    market, rows = found.network.market, found.rows
    if market is Market.NZ:  # A period's number is another time on the days that clocks change.
        rows = rows.filter(pl.len().over("date") == NZ_PERIODS)
    whole = rows.filter(pl.col("difference_kwh").is_not_null().all().over("date"))
    if whole.is_empty():
        return []
    hours = 24 / whole["interval"].n_unique()
    power = pl.col(queries.FIGURES).cast(pl.Float64).mean() / hours
    means = whole.group_by("interval").agg(power).sort("interval")
    count = whole["date"].n_unique()
    days = f"the mean of the last {count} whole days" if count > 1 else "on its one whole day"
    x = charts.day_axis(last, means.height, Market.NEM)
    series = _series(means, NAMES[market], "stack")
    return [Chart("balance-times", f"By time of day, {days}.", "kW", x, series)]
