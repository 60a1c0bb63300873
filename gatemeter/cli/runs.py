"""`settle`, `runs` and `explain`."""

from datetime import date
from enum import StrEnum
from typing import Annotated, Any

import polars as pl
import typer
from django.conf import settings

from gatemeter.cli import console
from gatemeter.cli.options import FormatOption, OutputOption, date_option
from gatemeter.services import clock
from gatemeter.services.runs import waiting
from marketfiles.common.errors import InputError
from marketfiles.common.output import Format
from registry.access import viewer_for
from registry.markets import Market
from settlement.models.runs import Run
from settlement.runs import billing, operations, queries, results, staleness, summaries, view
from settlement.runs.gaps import Severity

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="List, inspect, compare, check and retry runs.")
app.add_typer(group, name="runs")

MOST_GAPS_SAID = 10

NumberArgument = Annotated[int, typer.Argument(metavar="RUN", help="The run's number.")]
AcceptGapsOption = Annotated[
    bool, typer.Option("--accept-gaps", help="Let a final run complete although it has gaps.")
]
ParticipantOption = Annotated[
    str | None,
    typer.Option(
        "--participant",
        metavar="ID",
        parser=lambda text: text.strip().upper(),
        help="Show only what this participant may see.",
    ),
]


class Grouping(StrEnum):
    POINT = "point"
    PARTICIPANT = "participant"


def carry_out(run: Run) -> Run:
    """Computes a run, on the workers if there is a broker, and waits for it."""
    progress = console.SlowProgress()
    if settings.REDIS_URL:
        try:
            run = waiting.on_the_workers(run, progress=progress, warn=lambda s: console.warn([s]))
        except KeyboardInterrupt:
            console.say(f"The workers go on with {run}. See `runs show {run.pk}`")
            raise
    else:
        try:
            run = waiting.in_this_process(run, progress=progress)
        except InputError:
            raise
        except Exception:  # S3's errors are no OSError. The run has recorded what it was.
            run.refresh_from_db()
            if run.state != Run.State.FAILED:
                raise
    if run.state == Run.State.FAILED:
        raise InputError(f"{run} failed: {run.error}. Resume it with `runs retry {run.pk}`")
    return run


@app.command()
def settle(
    first: Annotated[date, date_option("--from", "The first day to settle.")],
    last: Annotated[date, date_option("--to", "The last day to settle.")],
    market: Annotated[Market, typer.Option(case_sensitive=False)] = Market.NEM,
    type: Annotated[Run.Type, typer.Option(case_sensitive=False)] = Run.Type.PRELIMINARY,
    accept_gaps: AcceptGapsOption = False,
    format: FormatOption = Format.TABLE,
) -> None:
    """Settle some days from the data now loaded. A final run with gaps is refused: exit 1."""
    run = operations.create(
        market=market,
        first=first,
        last=last,
        type=type,
        accept_gaps=accept_gaps,
        plan=not settings.REDIS_URL,
    )
    _conclude(carry_out(run), format)


def _conclude(run: Run, format: Format) -> None:
    described = summaries.describe(run)
    if format is Format.JSON:
        console.emit_json(described)
    else:
        heading = summaries.listing(Run.objects.filter(pk=run.pk)).drop("created_at", "by")
        console.emit(heading.with_columns(settled=described["settled"]), format)
    console.warn(_warnings(run, described))
    if run.state == Run.State.REFUSED:
        console.say(
            f"{run} is refused: a final run may have no gaps. Load what is missing and settle "
            f"again, or accept them with `runs retry {run.pk} --accept-gaps`"
        )
        raise typer.Exit(1)
    if described["follows"] and run.type != Run.Type.PRELIMINARY:
        billed = billing.last_billed(view.of_run(run)).rows
        asked = f"--run {run.pk}" + (" --against billed" if billed else "")
        console.say(f"For what changed, and why, see `report adjustments {asked}`")
    from gatemeter.services.subscriptions.delivering import deliver_due

    console.warn(deliver_due(today=clock.today(), only_runs=True).warnings)


def _warnings(run: Run, described: dict[str, Any]) -> list[str]:
    said: list[str] = []
    for days in results.whole(run) if run.gaps else ():
        found = days.gaps.filter(pl.col("severity") == Severity.GAP.value)
        rows = found.head(MOST_GAPS_SAID - len(said)).select("id", "date", "problem").rows()
        said += [f"{subject} on {day}: {problem}" for subject, day, problem in rows]
        if len(said) == MOST_GAPS_SAID:
            break
    listing = f"See `report gaps --run {run.pk}`"
    if run.gaps:
        said.append(f"{run} is incomplete, with {run.gaps:,} gap(s). {listing}")
    elif described["warnings"]:
        said.append(f"{run} has {described['warnings']:,} warning(s). {listing}")
    if not described["settled"]:
        said.append(f"{run} settled nothing: no point on the market has meter data on these days")
    return [*described["notes"], *said]


@app.command()
def explain(
    point: Annotated[str, typer.Argument(metavar="ID", help="An NMI or an ICP.")],
    day: Annotated[date, date_option("--date", "The settlement day.")],
    interval: Annotated[int | None, typer.Option(help="From 1. Default: the whole day.")] = None,
    run: Annotated[int | None, typer.Option(help="Default: the latest run of that day.")] = None,
    participant: ParticipantOption = None,
    format: FormatOption = Format.TABLE,
    output: OutputOption = None,
) -> None:
    """Show the arithmetic behind a settled figure."""
    from settlement.runs import explaining

    found = explaining.explain(
        point,
        day,
        interval=interval,
        run=None if run is None else queries.find(run),
        viewer=viewer_for(participant),
    )
    if format is Format.TABLE:
        console.emit_text("\n".join(found.lines), output)
    else:
        _emit_record(found.data, format, output)
    if run is None and explaining.is_stale(point, day):
        console.warn([f"{day} is stale, as its inputs have changed since. See `runs stale`"])


def _emit_record(record: dict[str, Any], format: Format, output: Any) -> None:
    if format is Format.JSON:
        console.emit_json(record, output)
    else:
        schema = {"field": pl.String, "value": pl.String}
        console.emit(pl.DataFrame(_fields("", record), schema, orient="row"), format, output)


def _fields(name: str, value: object) -> list[tuple[str, str | None]]:
    if isinstance(value, list):
        value = dict(enumerate(value, start=1))
    if isinstance(value, dict):
        nested = (_fields(f"{name}.{key}".lstrip("."), inner) for key, inner in value.items())
        return [field for fields in nested for field in fields]
    return [(name, None if value is None else str(value))]


@group.command("list")
def list_runs(
    market: Annotated[Market | None, typer.Option(case_sensitive=False)] = None,
    format: FormatOption = Format.TABLE,
    output: OutputOption = None,
) -> None:
    """List the runs, oldest first."""
    runs = Run.objects.filter(market=market) if market else Run.objects.all()
    console.emit(summaries.listing(runs.order_by("pk")), format, output)


@group.command()
def show(
    number: NumberArgument, format: FormatOption = Format.TABLE, output: OutputOption = None
) -> None:
    """Show a run's state, pins, parts and counts."""
    _emit_record(summaries.describe(queries.any_run(number)), format, output)


@group.command()
def stale(
    market: Annotated[
        Market | None, typer.Option(case_sensitive=False, help="Default: both.")
    ] = None,
    participant: ParticipantOption = None,
    format: FormatOption = Format.TABLE,
    output: OutputOption = None,
) -> None:
    """List the settled days whose inputs have changed since their latest run."""
    found = (
        staleness.stale(one, viewer=viewer_for(participant)).with_columns(market=pl.lit(one.value))
        for one in ([market] if market else Market)
    )
    console.emit(pl.concat(found), format, output)


@group.command()
def compare(
    number: NumberArgument,
    against: Annotated[
        str | None,
        typer.Option(metavar="RUN|billed", help="Default: the previous run of each day."),
    ] = None,
    by: Annotated[Grouping, typer.Option(case_sensitive=False)] = Grouping.POINT,
    participant: ParticipantOption = None,
    format: FormatOption = Format.TABLE,
    output: OutputOption = None,
) -> None:
    """Show a run's adjustments to an earlier one, and which input caused each."""
    from settlement.runs import adjustments

    earlier = None if against is None else adjustments.read_against(against)
    found = adjustments.compare(view.find(number), earlier, viewer=viewer_for(participant))
    if by is Grouping.PARTICIPANT:
        found = adjustments.by_participant(found)
    console.emit(adjustments.shown(found), format, output)


@group.command()
def recompute(
    number: NumberArgument, format: FormatOption = Format.TABLE, output: OutputOption = None
) -> None:
    """Settle a run again from its pinned inputs. Exit 1 if any figure differs."""
    from settlement.runs import recomputing

    run = queries.find(number)
    found = recomputing.differences(run)
    if found.height or format is not Format.TABLE:
        console.emit(found, format, output)
    console.say(f"{run} recomputes to {'other' if found.height else 'the same'} figures")
    raise typer.Exit(1 if found.height else 0)


@group.command()
def retry(
    number: NumberArgument,
    accept_gaps: AcceptGapsOption = False,
    format: FormatOption = Format.TABLE,
) -> None:
    """Resume a failed or interrupted run, or accept a refused final run's gaps."""
    run = queries.any_run(number)
    console.warn(billing.retry_warnings(run))
    _conclude(carry_out(operations.retry(run, accept_gaps=accept_gaps)), format)
