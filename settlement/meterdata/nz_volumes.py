"""The New Zealand volumes that count, where files of several kinds describe the same energy.

The store picks each stream's newest version. On top of that, for one id, flow and day, the later
import wins between a total and named streams, between EIEP3 and EIEP13A, and between one meter's
spread and half-hour volumes. Within one file, half hours win.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from marketfiles.common import readings
from marketfiles.common.readings import Intervals
from marketfiles.nz.eiep import periods, volumes
from registry.markets import Market
from settlement.engine.arrays import Floats
from settlement.meterdata import store, versions

# A stream's suffix is its flow's letters, then a colon and its name if it has one.
SUFFIXES = {readings.CONSUMPTION: "X", readings.GENERATION: "I", readings.UFE: "UFE"}
# `configuration` holds a row's format. An EIEP3's goes on with its parties, month and status.
REPLACEMENT = "|R"
STREAM_NAME = pl.col("suffix").str.extract(":(.*)").fill_null("")
FLOW_DAY = ["id", "flow", "day"]


@dataclass(frozen=True)
class Current:
    """Rows of the store's index and its accumulations. `lost` has each `span`'s replaced `day`s."""

    pin: store.Pin
    start: date | None
    end: date | None
    index: pl.DataFrame
    spans: pl.DataFrame
    lost: pl.DataFrame

    def blocks(self) -> Iterator[Intervals]:
        for block in store.blocks(self.index):
            yield completed(block, pin=self.pin)


def current(
    *,
    pin: store.Pin,
    start: date | None = None,
    end: date | None = None,
    ids: store.Ids | None = None,
) -> Current:
    index = store.interval_index(pin=pin, start=start, end=end, ids=ids, market=Market.NZ)
    index = index.filter(pl.col("flow") != readings.OTHER)
    spans = store.accumulations(pin=pin, start=start, end=end, ids=ids, market=Market.NZ)
    spans = spans.with_row_index("span").with_columns(
        periods=(periods.midnights(spans["end"]) - periods.midnights(spans["start"]))
        // periods.SECONDS
    )
    described = ["id", "flow", "suffix", "configuration", "import_id"]
    kinds = pl.concat(
        rows.select("id", "flow", "suffix", spread=rows is spans).unique()
        for rows in (index, spans)
    )
    contested = kinds.filter(pl.struct("id", "flow").is_duplicated())
    rivals = pl.concat(
        [
            index.join(contested, on=["id", "flow"], how="semi").select(*described, "day"),
            spans.join(contested, on=["id", "flow"], how="semi")
            .select(*described, "span", day=days_of_span(start, end))
            .explode("day"),
        ],
        how="diagonal",
    )
    lost = rivals.filter(_is_replaced())
    replaced = lost.filter(pl.col("span").is_null())
    index = index.join(replaced, on=versions.STREAM_DAY, how="anti")
    return Current(pin, start, end, index, spans, lost.drop_nulls("span").select("span", "day"))


def _is_replaced() -> pl.Expr:
    half_hourly = pl.col("span").is_null()
    arrival = pl.col("import_id") * 2 + half_hourly
    format = pl.col("configuration").str.extract("^([^|]*)")
    meter = STREAM_NAME.str.extract("^([^/]*)")

    def loses(one: pl.Expr, other: pl.Expr, *within: pl.Expr) -> pl.Expr:
        def latest(kind: pl.Expr) -> pl.Expr:
            return pl.when(kind).then(arrival).max().over(*FLOW_DAY, *within)

        return (one & (latest(other) > arrival)) | (other & (latest(one) > arrival))

    return pl.any_horizontal(
        loses(STREAM_NAME == "", STREAM_NAME != ""),
        loses(format == "EIEP3", format == "EIEP13A"),
        loses(half_hourly, ~half_hourly, meter),
    ).fill_null(False)


def completed(block: Intervals, *, pin: store.Pin) -> Intervals:
    """Fills a day's missing periods from its earlier versions, back to the last replacement."""
    replacement = pl.col("configuration").str.ends_with(REPLACEMENT).fill_null(False)
    short = block.rows.with_row_index("at").filter(pl.col("missing") > 0, ~replacement)
    if short.is_empty():
        return block
    first, last = short.select(a=pl.col("day").min(), b=pl.col("day").max().dt.offset_by("1d")).row(
        0
    )
    every = store.scan(pin=pin, start=first, end=last, ids=short["id"], market=Market.NZ).collect()
    left = every.join(short.select(*versions.STREAM_DAY, "at"), on=versions.STREAM_DAY)
    left = left.filter(pl.col("at").is_duplicated()).with_row_index("version")
    values, quality = block.values.copy(), block.quality.copy()
    while left.height:
        newest = versions.winning_days(left)
        older, at = store.values(newest), newest["at"].to_numpy()
        empty = quality[at] == readings.MISSING
        values[at] = np.where(empty, older.values, values[at])
        quality[at] = np.where(empty, older.quality, quality[at])
        left = left.join(newest, on="version", how="anti")
        left = left.join(newest.filter(replacement), on="at", how="anti")
    return Intervals(block.rows, values, quality)


def on_day(found: Current, day: date) -> tuple[pl.DataFrame, Floats]:
    """A row for each stream, and a matrix of its kWh in which NaN is a missing value."""
    count = periods.on(day)
    block = completed(store.values(found.index.filter(day=day), periods=count), pin=found.pin)
    spans = found.spans.filter(
        pl.col("start") <= day, pl.col("end") > day, pl.col("quality") != "N"
    ).join(found.lost.filter(day=day), on="span", how="anti")
    each = spans["total"].to_numpy() / spans["periods"].to_numpy()
    millionths = [np.where(block.missing, np.nan, block.values), np.repeat(each[:, None], count, 1)]
    said = ["id", "flow", "suffix", "quality", "import_id", "file", "line"]
    sizes = np.abs(block.values) * ~block.missing
    estimated = (sizes * (block.quality != readings.ACTUAL)).sum(1) / np.maximum(sizes.sum(1), 1)
    rows = [
        block.rows.select(*said, estimated=pl.Series(estimated)),
        spans.select(*said, "start", "end", "total", "periods").with_columns(
            estimated=(pl.col("quality") != "A").cast(pl.Float64)
        ),
    ]
    return pl.concat(rows, how="diagonal"), np.concatenate(millionths) / readings.MILLIONTHS


def span_days(found: Current) -> pl.DataFrame:
    """A row for each `day` that a spread volume still has, with the `count` of its periods, how
    many come `before` it, and its `share` in whole millionths that add up to the volume."""
    days = found.spans.with_columns(day=days_of_span(found.start, found.end)).explode("day")
    days = days.drop_nulls("day").join(found.lost, on=["span", "day"], how="anti")
    before = periods.midnights(days["day"]) - periods.midnights(days["start"])
    return days.with_columns(
        before=before // periods.SECONDS, count=periods.counts(days["day"])
    ).with_columns(share=share(pl.col("before") + pl.col("count")) - share(pl.col("before")))


def days_of_span(start: date | None, end: date | None) -> pl.Expr:
    first, last = pl.col("start").clip(lower_bound=start), pl.col("end").clip(upper_bound=end)
    return pl.date_ranges(first, last, closed="left")


def share(count: pl.Expr) -> pl.Expr:
    """The millionths of a spread volume that fall in its first `count` periods."""
    whole = pl.col("periods").cast(pl.Int128)
    return ((pl.col("total").cast(pl.Int128) * count * 2 + whole) // (whole * 2)).cast(pl.Int64)


def period_rows(found: Current) -> pl.DataFrame:
    """The half-hour volumes as `volumes.SCHEMA`, without missing periods."""
    frames = [pl.DataFrame(schema=volumes.SCHEMA)]
    for block in found.blocks():
        row, column = np.nonzero(~block.missing)
        rows = block.rows.select(
            "line",
            "id",
            "flow",
            stream=STREAM_NAME,
            start="day",
            end=pl.col("day").dt.offset_by("1d"),
        )
        frames.append(
            rows[row].with_columns(
                period=pl.Series(column + 1, dtype=pl.Int64),
                value=pl.Series(block.values[row, column]),
                estimated=pl.Series(block.quality[row, column] != readings.ACTUAL),
            )
        )
    return pl.concat(frames)


def spread_rows(found: Current) -> pl.DataFrame:
    """The spread volumes as `volumes.SCHEMA`, in a form that reads back the same.

    A row stays whole where half hours replace some of its days, since they will do so again.
    Where another spread row does, what is left of it is given day by day.
    """
    spans = found.spans.filter(pl.col("quality") != "N")
    left = span_days(replace(found, spans=spans.join(found.lost, on="span", how="semi")))
    lost = found.lost.join(spans.select("span", "id", "flow"), on="span")
    broken = lost.join(found.index, on=FLOW_DAY, how="anti")
    pieces = left.join(broken, on="span", how="semi").with_columns(
        start="day", end=pl.col("day").dt.offset_by("1d"), total="share"
    )
    gone = pl.concat([broken.select("span"), lost.join(left, on="span", how="anti").select("span")])
    return pl.concat(
        rows.with_columns(
            stream=STREAM_NAME,
            period=pl.lit(None, pl.Int64),
            value="total",
            estimated=pl.col("quality") != "A",
        ).select(volumes.SCHEMA.names())
        for rows in (spans.join(gone, on="span", how="anti"), pieces)
    )


def changes(old: store.Pin, new: store.Pin, *, start: date, end: date) -> pl.DataFrame:
    """`store.changes`, and the days whose missing periods are now filled differently."""
    found = [store.changes(old, new, start=start, end=end, market=Market.NZ)]
    if old != new:
        index = store.interval_index(pin=new, start=start, end=end, market=Market.NZ)
        short = index.filter(pl.col("missing") > 0)["id"].unique()
        both = [
            period_rows(current(pin=pin, start=start, end=end, ids=short)) for pin in (old, new)
        ]
        found.append(pl.concat(both).drop("line").unique(keep="none").select("id", day="start"))
    return pl.concat(found).unique().sort("id", "day")
