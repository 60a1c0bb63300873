"""Every report of a run, as a file."""

from functools import cached_property, partial
from typing import Any

from django import forms
from django.http import FileResponse, HttpRequest

from gatemeter.http import downloads
from gatemeter.services.accounts import permissions
from gatemeter.web import wording
from gatemeter.web.settlement import fields
from gatemeter.web.settlement.pages import RunPage, with_figures
from marketfiles.common.errors import InputError
from marketfiles.common.output import Format
from settlement.models.runs import Run
from settlement.reports import catalogue
from settlement.reports.catalogue import Report

FORMATS = {Format.CSV.value: "CSV", Format.XLSX.value: "Excel", Format.JSON.value: "JSON"}


def name_of(report: Report) -> str:
    kind = report.kind
    return kind.upper() if kind.startswith("rm") else wording.label(kind.replace("-", "_"))


class ReportForm(fields.SpanForm):
    """It has only the fields that its report heeds."""

    def __init__(self, report: Report, data: Any = None) -> None:
        super().__init__(data, auto_id=f"{report.kind}-%s")
        self.report, self.name = report, name_of(report)
        if report.by:
            choices = [(by, wording.label(by)) for by in report.by]
            self.fields["by"] = forms.ChoiceField(choices=choices, required=False)
        if report.by_point:
            self.fields["id"] = fields.PointField(label="NMI or ICP", required=False)
        self.fields["participant"] = forms.CharField(required=False, max_length=30)
        if report.detailed:
            self.fields["detail"] = forms.BooleanField(label="More detail", required=False)


class Reports(RunPage):
    template_name = "web/settlement/reports.html"

    @cached_property
    def run(self) -> Run:
        return with_figures(self.kwargs["run"], refused_too=True)

    @cached_property
    def forms(self) -> dict[str, ReportForm]:
        asked = self.request.GET
        return {
            kind: ReportForm(report, asked if asked.get("kind") == kind else None)
            for kind, report in catalogue.reports().items()
            if report.market in (None, self.run.market)
            and (self.run.state == Run.State.COMPLETE or kind == "gaps")
        }

    def content(self) -> dict[str, Any]:
        return self.about_run() | {
            "title": f"Reports of run {self.run.pk}",
            "trail": self.trail_to_run(),
            "forms": self.forms.values(),
            "formats": FORMATS,
        }

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if kind := request.GET.get("kind"):
            form = self.forms.get(kind)
            if form is None:
                raise InputError(f"{self.run} has only the reports {', '.join(self.forms)}")
            try:
                if form.is_valid():
                    return self.download(form)
            except InputError as error:
                fields.refuse(form, error)
        return self.show()

    def download(self, form: ReportForm) -> FileResponse:
        given, format = form.cleaned_data, self.request.GET.get("format", Format.CSV.value)
        if format not in FORMATS:
            raise InputError(f"the format must be one of {', '.join(FORMATS)}")
        participant = given["participant"].upper() or None
        if participant and not self.viewer.acts_for(participant):
            raise InputError(f"you do not belong to {participant}")
        asked = catalogue.Query(
            self.run,
            viewer=permissions.narrowed(self.user, participant),
            by=given.get("by") or None,
            detail=given.get("detail", False),
            first=given["first"],
            last=given["last"],
            point=given.get("id"),
        )
        write = partial(catalogue.write, form.report, asked, Format(format))
        return downloads.download(f"{form.report.kind}-run-{self.run.pk}", Format(format), write)
