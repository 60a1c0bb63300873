"""What the settlement pages share."""

from datetime import date
from functools import cached_property
from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect
from django_htmx.http import HttpResponseClientRedirect, HttpResponseClientRefresh

from gatemeter.web.pages import Page
from gatemeter.web.settlement import terms
from gatemeter.web.settlement.addresses import Link, to
from marketfiles.common import dates, limits
from marketfiles.common.errors import InputError
from settlement.models.runs import Run
from settlement.runs import queries


def whole_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 19):
        raise ValueError("it must be a whole number")
    return int(text)


def with_figures(number: int, *, refused_too: bool = False) -> Run:
    run = queries.any_run(number)
    if run.state == Run.State.COMPLETE or (refused_too and run.state == Run.State.REFUSED):
        return run
    raise InputError(f"{run} is {run.state}, so it has no figures")


class SettlementPage(Page):
    @property
    def scripted(self) -> bool:
        """Whether htmx made the request."""
        return "HX-Request" in self.request.headers

    def go(self, address: str) -> HttpResponse:
        return HttpResponseClientRedirect(address) if self.scripted else redirect(address)

    def watch(self, *, finished: bool) -> Any:
        """A page that polls for its progress is loaded afresh once the work has ended."""
        return HttpResponseClientRefresh() if self.scripted and finished else self.show()

    def check_size(self, limit: limits.Limit) -> None:
        limit.check(sum(file.size or 0 for file in self.request.FILES.getlist("file")))


class RunPage(SettlementPage):
    """A page about the run in its address, and about those of its days that are asked for."""

    @cached_property
    def run(self) -> Run:
        return with_figures(self.kwargs["run"])

    @property
    def terms(self) -> terms.Terms:
        return terms.TERMS[self.run.market]

    @cached_property
    def days(self) -> tuple[date, date]:
        run = self.run
        first = max(self.asked("from", dates.parse_day) or run.first_day, run.first_day)
        last = min(self.asked("to", dates.parse_day) or run.last_day, run.last_day)
        if last < first:
            covered = terms.span(run.first_day, run.last_day)
            raise InputError(f"{run} covers {covered}: none of the days asked for")
        return first, last

    def about_run(self) -> dict[str, Any]:
        return {"run": self.run, "terms": self.terms, "lede": terms.described(self.run)}

    def trail_to_run(self) -> list[Link]:
        return [("Runs", to("runs")), (f"Run {self.run.pk}", to("run", self.run.pk))]
