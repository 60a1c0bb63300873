"""`report`: any report of the catalogue."""

import io
import sys
from datetime import date
from typing import Annotated

import polars as pl
import typer

from gatemeter.cli import console
from gatemeter.cli.options import FormatOption, OutputOption, date_option
from gatemeter.cli.runs import ParticipantOption
from marketfiles.common.errors import InputError
from marketfiles.common.output import Format
from registry.access import viewer_for
from settlement.reports import catalogue
from settlement.runs import queries
from settlement.runs.explaining import identify

app = typer.Typer()


@app.command()
def report(
    kind: Annotated[
        str | None,
        typer.Argument(help="energy, gaps, amounts, statement, rm16... Leave it out for the list."),
    ] = None,
    run: Annotated[int | None, typer.Option(help="Default: the latest complete run.")] = None,
    by: Annotated[str | None, typer.Option(help="For energy: day or interval.")] = None,
    participant: ParticipantOption = None,
    point: Annotated[str | None, typer.Option("--id", help="Only this NMI or ICP.")] = None,
    first: Annotated[
        date | None, date_option("--from", "Leave out the run's earlier days.")
    ] = None,
    last: Annotated[date | None, date_option("--to", "Leave out the run's later days.")] = None,
    detail: Annotated[
        bool, typer.Option("--detail", help="Add columns, such as the share of estimates.")
    ] = False,
    format: FormatOption = Format.TABLE,
    output: OutputOption = None,
) -> None:
    """Write one of a run's reports."""
    if kind is None:
        listed = [
            {"kind": one.kind, "market": one.market or "any", "summary": one.summary}
            for one in catalogue.reports().values()
        ]
        console.emit(pl.DataFrame(listed), format, output)
        return
    chosen = catalogue.find(kind)
    query = catalogue.Query(
        chosen.run(run),
        viewer=viewer_for(participant),
        by=by and by.lower(),
        detail=detail,
        first=first,
        last=last,
        point=point and identify(point)[1],
    )
    chosen.check(query)
    if output and format is Format.XLSX:
        # A sheet may prove too long, which must not cost the user the file that was there.
        workbook = io.BytesIO()
        catalogue.write(chosen, query, format, workbook)
        output.write_bytes(workbook.getvalue())
    elif output:
        with output.open("wb") as file:
            catalogue.write(chosen, query, format, file)
    elif format is Format.XLSX and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown here. Add --output FILE.xlsx")
    else:
        catalogue.write(chosen, query, format, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    if format is Format.TABLE and chosen.abridged:
        console.say("Only some periods are shown. For all 288, add --format csv, json or xlsx.")
    if query.finds_nothing():
        asked = " as seen by ".join(filter(None, [query.point, participant]))
        console.warn([f"{query.run} has nothing for {asked} on these days"])
    if run is None and (refused := queries.refused_since(query.run)):
        console.warn([f"this is {query.run}, because the later {refused} was refused"])
    if query.run.gaps and chosen.kind != "gaps":
        console.warn([f"{query.run} is incomplete. See `report gaps --run {query.run.pk}`"])
