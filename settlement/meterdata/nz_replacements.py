"""What an EIEP3 replacement file takes away, whichever file arrives first.

It replaces each older file of the same sender, recipient and month with which it shares an ICP.
So an owner can send a file for each gateway and replace just one of them.
"""

import polars as pl

from marketfiles.common import readings
from registry.markets import Market
from settlement.meterdata import store, versions
from settlement.meterdata.nz_volumes import REPLACEMENT
from settlement.meterdata.overlay import NEW

COLUMNS = ("id", "suffix", "day", "flow", "configuration", "stamp", "line", "section")
FILE = ["import_id", "configuration", "stamp"]


def removals(arriving: pl.DataFrame, *, pin: store.Pin) -> pl.DataFrame:
    """The stream-days to store as empty, with the replacement's stamp, given those arriving."""
    first, last = arriving.select(
        first=pl.col("day").min().dt.month_start(),
        last=pl.col("day").max().dt.month_start().dt.offset_by("1mo"),
    ).row(0)
    arriving = arriving.with_columns(import_id=pl.col("section").cast(pl.Int64) + NEW)
    stored = store.scan(pin=pin, start=first, end=last, market=Market.NZ).with_columns(
        section=pl.lit(None, arriving["section"].dtype)
    )
    series = pl.col("configuration").str.head(-len(REPLACEMENT))
    ours = arriving.select(series.unique()).to_series().implode()
    stored_rows = stored.filter(series.is_in(ours)).select(arriving.columns).collect()
    every = pl.concat([stored_rows, arriving]).with_columns(series=series)
    named = every.filter(pl.col("flow") != readings.OTHER).unique([*FILE, "id"])
    replacing = named.filter(pl.col("configuration").str.ends_with(REPLACEMENT))
    older = (pl.col("stamp") < pl.col("stamp_new")) | (
        (pl.col("stamp") == pl.col("stamp_new")) & (pl.col("import_id") < pl.col("import_id_new"))
    )
    replaced = (
        named.join(replacing, on=["series", "id"], suffix="_new")
        .filter(older)
        .with_columns(by=pl.coalesce("section_new", "section"))
        .drop_nulls("by")
        .sort("stamp_new")
        .unique(FILE, keep="last")
        .select(*FILE, "by", "stamp_new", "configuration_new")
    )
    gone = (
        versions.winning_days(every)
        .filter(pl.col("flow") != readings.OTHER)
        .join(replaced, on=FILE)
    )
    # A day that a table or another sender has revised since is theirs, and stays.
    revised = store.interval_index(pin=pin, start=first, end=last, ids=gone["id"], market=Market.NZ)
    return gone.join(
        revised.filter(~series.is_in(ours)), on=versions.STREAM_DAY, how="anti"
    ).select(
        *versions.STREAM_DAY,
        "line",
        section="by",
        stamp="stamp_new",
        configuration="configuration_new",
    )
