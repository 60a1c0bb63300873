"""Which inputs changed between two pins, whom that concerns, and so which days are stale."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from registry import bulk
from registry import queries as registry
from registry.access import OPERATOR, Viewer
from registry.markets import Market
from registry.operations import exclusive
from settlement.meterdata import store
from settlement.prices import queries as prices
from settlement.runs import queries
from settlement.runs.adapter import CONCERNS, Pins, Source, adapter_for
from settlement.runs.results import Day

METER_DATA, STANDING_DATA, PROFILE = "meter data", "standing data", "load profile"
PRICE_CAUSES = {
    "price": "price",
    "saps_price": "SAPS price",
    "ufe_factor": "UFE factor",
    "nz_price": "final price",
}
STALE = {"date": pl.Date(), "run": pl.Int64(), "cause": pl.String(), "subject": pl.String()}


def current_pins() -> Pins:
    """Taken between writes, so that an import is pinned whole or not at all."""
    with exclusive():
        return Pins(
            registry=registry.latest_version(),
            meter=store.pin(),
            prices=prices.pin(),
            rules=store.RULES,
        )


def meter_data(old: Pins, new: Pins, market: str, day: date) -> pl.DataFrame:
    """The `id` of all whose readings differ."""
    if old["meter"] == new["meter"]:
        return pl.DataFrame(schema={"id": pl.String})
    return adapter_for(market).meter_changes(old["meter"], new["meter"], day).select("id")


def standing_data(
    old: Pins, new: Pins, market: str, day: date, *, trifles: bool = False
) -> list[tuple[Source, pl.Series]]:
    """The keys that read differently on that day, from the history between the pins alone.

    `trifles` takes in the periods that change no figure, such as a greenfield NMI's.
    """
    first, last = sorted((old["registry"], new["registry"]))
    if first == last:
        return []
    sources = [replace(s, matters=None) if trifles else s for s in adapter_for(market).sources]
    found = ((source, _changed_keys(source, day, first, last)) for source in sources)
    return [(source, keys) for source, keys in found if len(keys)]


def _changed_keys(source: Source, day: date, first: int, last: int) -> pl.Series:
    """Arrivals and removals of the same values cancel, as when a period is only cut short."""
    columns = list(dict.fromkeys([source.key, *source.columns]))
    schema = {name: source.table.schema[name] for name in columns} | {"history_type": pl.String()}
    history = registry.history_of(source.table).filter(
        registry.on(day), history_change_id__gt=first, history_change_id__lte=last
    )
    rows = bulk.frame_of(history.order_by().values_list(*schema), schema)
    if source.matters is not None:
        rows = rows.filter(source.matters)
    sign = pl.when(pl.col("history_type") == "+").then(1).otherwise(-1)
    net = rows.group_by(columns).agg(net=sign.sum()).filter(pl.col("net") != 0)
    return net[source.key].unique()


def concerning(day: Day, other: Pins) -> pl.DataFrame:
    """What reads differently under `other` and matters to this day.

    A row has the `id` of a point that it bears on directly, the `cause` and its `subject`.
    """
    return pl.concat([pl.DataFrame(schema=CONCERNS), *_concerning(day, other)]).unique()


def _concerning(day: Day, other: Pins) -> Iterator[pl.DataFrame]:
    market = day.run.market

    def caused(ids: pl.DataFrame, cause: str, subject: pl.Expr) -> pl.DataFrame:
        return ids.with_columns(cause=pl.lit(cause), subject=subject).select(list(CONCERNS))

    read = meter_data(day.pins, other, market, day.date)
    if read.height:
        ignored = day.points.filter(~pl.col("takes_part"))
        yield caused(read.join(ignored, on="id", how="anti"), METER_DATA, pl.col("id"))
    for source, keys in standing_data(day.pins, other, market, day.date):
        for column in source.matches:
            if source.table is day.adapter.table and column == "id":
                yield caused(keys.to_frame("id"), STANDING_DATA, pl.col("id"))
            else:
                using = day.points.filter("takes_part", pl.col(column).is_in(keys.implode()))
                yield caused(using, STANDING_DATA, pl.col(column))
    if day.pins["prices"] != other["prices"]:
        repriced = prices.changes(day.pins["prices"], other["prices"], days=[day.date])
        for kind, subject, _ in repriced.rows():
            using = day.points.filter(day.adapter.concerned(day.points, kind, subject))
            yield caused(using, PRICE_CAUSES[kind], pl.lit(subject))
    yield day.adapter.reached(day, other)


def stale(
    market: str = Market.NEM, *, days: Collection[date] | None = None, viewer: Viewer = OPERATOR
) -> pl.DataFrame:
    """The settled days whose inputs have changed since their latest run, with each change.

    A participant is told of every stale day, but a `subject` is blank unless it concerns a point
    that the participant may read.
    """
    now = current_pins()
    found = [pl.DataFrame(schema=STALE)]
    for row in queries.latest_days(market, days):
        day = Day.of(row)
        causes = concerning(day, now)
        if causes.height and not viewer.operator:
            own = pl.col("id").is_in(day.visible(viewer, meter_data=True)["id"].implode())
            causes = causes.with_columns(subject=pl.when(own).then("subject"))
        dated = causes.with_columns(date=row.day, run=pl.lit(row.run_id, pl.Int64))
        found.append(dated.select(list(STALE)).unique().sort("cause", "subject"))
    return pl.concat(found)
