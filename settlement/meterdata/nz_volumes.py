"""The New Zealand volumes that count, where files of several kinds describe the same energy.

The store picks each stream's newest version, and `nz_rivals` chooses between streams.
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
from settlement.meterdata import nz_rivals, store, versions
from settlement.meterdata.nz_rivals import FLOW_DAY, STREAM_NAME

# A stream's suffix is its flow's letters, then a colon and its name if it has one.
SUFFIXES = {readings.CONSUMPTION: "X", readings.GENERATION: "I", readings.UFE: "UFE"}
# An EIEP3's `configuration` ends in its status.
REPLACEMENT, PARTIAL = "|R", "|X"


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

    def within(self, start: date, end: date) -> "Current":
        index = self.index.filter(pl.col("day").is_between(start, end, "left"))
        spans = self.spans.filter(pl.col("start") < end, pl.col("end") > start)
        return replace(self, start=start, end=end, index=index, spans=spans)

    def only(self, days: pl.Expr) -> "Current":
        return replace(self, index=self.index.filter(days))


def current(
    *,
    pin: store.Pin,
    start: date | None = None,
    end: date | None = None,
    ids: store.Ids | None = None,
    first_rules: bool = False,
) -> Current:
    every = store.scan(pin=pin, start=start, end=end, ids=ids, market=Market.NZ).collect()
    index = versions.winning_days(every).filter(pl.col("flow") != readings.OTHER)
    spans = store.accumulations(pin=pin, start=start, end=end, ids=ids, market=Market.NZ)
    spans = spans.with_row_index("span").with_columns(
        periods=(periods.midnights(spans["end"]) - periods.midnights(spans["start"]))
        // periods.SECONDS
    )
    rows = stream_days(index, spans, start, end)
    rivals = rows.join(nz_rivals.contested(rows), on=["id", "flow"], how="semi")
    if rivals.is_empty():
        lost = rivals
    elif first_rules:
        lost = nz_rivals.replaced_by_first_rules(rivals)
    else:
        lost = nz_rivals.replaced(rivals, versions=stream_days(every, spans, start, end))
    replaced = lost.filter(pl.col("span").is_null())
    index = index.join(replaced, on=versions.STREAM_DAY, how="anti")
    return Current(pin, start, end, index, spans, lost.drop_nulls("span").select("span", "day"))


def stream_days(
    index: pl.DataFrame, spans: pl.DataFrame, start: date | None, end: date | None
) -> pl.DataFrame:
    """Half-hour days, and the days of numbered spread volumes, as `nz_rivals` takes them."""
    half_hours = index.with_columns(
        span=pl.lit(None, pl.UInt32), given=1 - pl.col("missing") / pl.col("periods")
    )
    spread = spans.with_columns(day=days_of_span(start, end), given=1.0)
    return pl.concat(
        [
            half_hours.select(nz_rivals.COLUMNS),
            spread.select(nz_rivals.COLUMNS).explode("day").drop_nulls("day"),
        ]
    )


def completed(block: Intervals, *, pin: store.Pin) -> Intervals:
    """Fills a day's missing periods from its earlier versions, back to the last replacement."""
    replacement = pl.col("configuration").str.ends_with(REPLACEMENT).fill_null(False)
    replacement |= pl.col("flow") == readings.OTHER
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


def on_days(found: Current, *, length: int) -> tuple[pl.DataFrame, Floats]:
    """A row for each stream on each `day` of `length` periods, and a matrix of its kWh in which
    NaN is a missing value."""
    block = store.values(found.index.filter(periods=length), periods=length)
    block = completed(block, pin=found.pin)
    spans = span_days(found).filter(pl.col("quality") != "N", count=length)
    each = spans["total"].to_numpy() / spans["periods"].to_numpy()
    spread = np.repeat(each[:, None], length, axis=1)
    millionths = [np.where(block.missing, np.nan, block.values), spread]
    said = ["day", "id", "flow", "suffix", "configuration", "quality", "import_id", "file", "line"]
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
