"""A run's figures: reports, the arithmetic behind one, reconciliation, and the SAPS price."""

from functools import partial
from typing import Any

from django.urls import path
from rest_framework import serializers
from rest_framework.request import Request

from gatemeter.api.base import Route, operation
from gatemeter.api.paging import Paged, Pager, RowPage
from gatemeter.http import downloads
from gatemeter.http.fields import Code, Day, Exact, Id, Span, Strict, Word
from gatemeter.services.accounts import permissions
from marketfiles.common.output import Format
from registry import codes
from registry.queries import identify
from settlement.prices import saps
from settlement.reports import catalogue
from settlement.runs import explaining, queries


class OfRun(Strict):
    run = Id(required=False, help_text="Default: the latest complete one.")
    participant = Code(required=False, help_text="Only what this one of yours may see.")


class ReportQuery(OfRun, Span, Paged):
    by = serializers.CharField(required=False, max_length=20, help_text="One of the report's `by`.")
    id = serializers.CharField(required=False, max_length=30, help_text="Only this NMI or ICP.")
    detail = serializers.BooleanField(default=False)
    format = downloads.format_field()


class Figure(OfRun):
    date = Day()
    interval = serializers.IntegerField(
        required=False, min_value=1, max_value=288, help_text="Default: the whole day."
    )


class PriceQuery(Strict):
    region = Word(codes.REGIONS)
    year = serializers.IntegerField(
        min_value=saps.YEARS[0], max_value=saps.YEARS[-1], help_text="From 1 July of it."
    )


class Report(serializers.Serializer):
    kind = serializers.CharField()
    summary = serializers.CharField()
    market = serializers.CharField(allow_null=True)
    by = serializers.ListField(child=serializers.CharField())
    takes_id = serializers.BooleanField(source="by_point")
    takes_detail = serializers.BooleanField(source="detailed")


class ReportList(serializers.Serializer):
    results = Report(many=True)


class ReportPage(RowPage):
    run = serializers.IntegerField()


class Explanation(serializers.Serializer):
    """The keys of `gatemeter explain --format json`, and the same in words."""

    lines = serializers.ListField(child=serializers.CharField())


class SapsPrice(serializers.Serializer):
    region = serializers.CharField()
    year = serializers.IntegerField()
    price = Exact(help_text="$/MWh.")
    firm = serializers.BooleanField(help_text="If not, it is an estimate.")
    source: Any = serializers.ChoiceField(["loaded", "calculated"])


class Reports(Route):
    @operation("list_reports", gives=ReportList)
    def get(self, request: Request) -> Any:
        """The kinds of report."""
        return ReportList({"results": catalogue.reports().values()}).data


class OneReport(Route):
    @operation("show_report", query=ReportQuery, gives=downloads.or_file(ReportPage))
    def get(self, request: Request, kind: str, query: dict[str, Any]) -> Any:
        """A report of a run, limited to what you may see. `energy` holds its results."""
        report = catalogue.find(kind)
        asked = catalogue.Query(
            report.run(query.get("run")),
            viewer=permissions.narrowed(self.user, query.get("participant")),
            by=query["by"].lower() if "by" in query else None,
            detail=query["detail"],
            first=query.get("first"),
            last=query.get("last"),
            point=identify(query["id"])[1] if "id" in query else None,
        )
        format, run = Format(query["format"]), asked.run.pk
        if format is not Format.JSON:
            write = partial(catalogue.write, report, asked, format)
            return downloads.download(f"{report.kind}-run-{run}", format, write)
        return {"run": run} | Pager(request, query, run=run).of_frames(report.frames(asked))


class Explain(Route):
    @operation("explain", query=Figure, gives=Explanation)
    def get(self, request: Request, id: str, query: dict[str, Any]) -> Any:
        """The arithmetic behind an NMI's or ICP's settled figure."""
        found = explaining.explain(
            id,
            query["date"],
            interval=query.get("interval"),
            run=queries.find(query["run"]) if "run" in query else None,
            viewer=permissions.narrowed(self.user, query.get("participant")),
        )
        return found.data | {"lines": found.lines}


class Price(Route):
    @operation("show_saps_price", query=PriceQuery, gives=SapsPrice)
    def get(self, request: Request, query: dict[str, Any]) -> Any:
        """The SAPS settlement price of a financial year."""
        price = saps.price_for_year(**query)
        source = "loaded" if price.loaded else "calculated"
        return {**query, "price": price.price, "firm": price.firm, "source": source}


urlpatterns = [
    path("reports/", Reports.as_view()),
    path("reports/<str:kind>/", OneReport.as_view()),
    path("explain/<str:id>/", Explain.as_view()),
    path("saps-price/", Price.as_view()),
]
