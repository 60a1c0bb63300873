"""The loader of aseXML from MSATS. Files come in any order, and the newest report wins."""

from collections import defaultdict
from typing import TYPE_CHECKING

import polars as pl

from marketfiles.common.sources import Source
from marketfiles.nem.asexml import is_xml
from registry import queries, timeline
from registry.loaders import ImportJob, Loader
from registry.merging import Counts, Rows
from registry.msats.facts import Fact, compose
from registry.msats.listener import Listener
from registry.tables import NMIS
from registry.timeline import Period

if TYPE_CHECKING:
    from registry.msats.reading import Report


class MsatsLoader(Loader):
    def __init__(self, job: ImportJob) -> None:
        super().__init__(job)
        self.reports: list[Report] = []

    def accepts(self, source: Source) -> bool:
        return is_xml(source)

    def read(self, source: Source) -> None:
        from registry.msats.reading import read_report  # Only XML needs lxml.

        job, listener = self.job, self.listener(source)
        report = read_report(source, strict=job.strict, warnings=job.warnings, listener=listener)
        self.reports.append(report)

    def listener(self, source: Source) -> Listener:
        return Listener()

    def prepare(self) -> None:
        codes = [(at, report.source, rows) for report in self.reports for at, rows in report.codes]
        for _, source, rows in sorted(codes, key=lambda code: code[0]):
            self.job.add_rows(source, rows)
        if any(report.facts for report in self.reports):
            self._queue_nmis()

    def commit(self) -> None:
        loaded = {source for source, _ in self.job.dated}
        for report in self.reports:
            if report.source not in loaded:
                self.job.record(report.source, kind="asexml", counts=Counts())

    def _queue_nmis(self) -> None:
        """A report may speak of only some fields, so each NMI's whole timeline is worked out."""
        facts: dict[str, list[Fact]] = defaultdict(list)
        for report in self.reports:
            for fact in report.facts:
                facts[fact.nmi].append(fact)
        timelines = self._known_periods(list(facts))
        for nmi, said in facts.items():
            periods, unplaced = compose(timelines[nmi], said)
            if periods != timeline.coalesce(timelines[nmi]):
                timelines[nmi] = periods
            for fact in unplaced[:1]:
                self.job.warnings.add(
                    f"{nmi} is not in the registry and its master data is not given, so nothing "
                    "was loaded for it. Import its C4 report with this file",
                    file=fact.file,
                    line=fact.line,
                )
        for report in self.reports:
            lines = {fact.nmi: fact.line for fact in reversed(report.facts)}
            rows = [(line, period) for nmi, line in lines.items() for period in timelines[nmi]]
            if rows:
                frame = NMIS.frame(period for _, period in rows)
                frame = frame.with_columns(line=pl.Series([line for line, _ in rows]))
                self.job.add_rows(report.source, Rows(report.source.name, NMIS, frame, True))

    def _known_periods(self, nmis: list[str]) -> dict[str, list[Period]]:
        """What is stored, and what the user's own tables in this import will add."""
        timelines: dict[str, list[Period]] = defaultdict(list)
        for period in queries.read_among(NMIS, "nmi", nmis).iter_rows(named=True):
            timelines[period["nmi"]].append(period)
        for rows in [rows for _, rows in self.job.dated if rows.table is NMIS]:
            for row in rows.frame.filter(pl.col("nmi").is_in(nmis)).select(rows.fields).to_dicts():
                span = {"start": row.pop("start"), "end": row.pop("end")}
                periods = timelines[row["nmi"]]
                timelines[row["nmi"]] = timeline.overlay(
                    periods, **span, values=row, fill=NMIS.blank
                )
        return timelines
