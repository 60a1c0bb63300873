"""What an EIEP3 replacement or partial file takes away, whichever file arrives first.

A replacement replaces each older file of the same sender, recipient and month with which it shares
an ICP. So an owner can send a file for each gateway and replace just one of them. A partial file
replaces the month of each ICP that it names (unverified), unless it only patches some periods.
"""

import polars as pl

from marketfiles.common import readings
from registry.markets import Market
from settlement.meterdata import store, versions
from settlement.meterdata.nz_volumes import PARTIAL, REPLACEMENT
from settlement.meterdata.overlay import NEW

COLUMNS = ("id", "suffix", "day", "flow", "configuration", "stamp", "line", "missing", "section")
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
    series = pl.col("configuration").str.head(-len(REPLACEMENT)).str.replace(" via [^|]*", "")
    ours = arriving.select(series.unique()).to_series().implode()
    stored_rows = stored.filter(series.is_in(ours)).select(arriving.columns).collect()
    every = pl.concat([stored_rows, arriving]).with_columns(series=series)
    live = pl.col("flow") != readings.OTHER
    named = (
        every.filter(live)
        .group_by(*FILE, "id", "series", "section")
        .agg(pl.col("suffix").unique(), whole_day=(pl.col("missing") == 0).any())
    )
    status = pl.col("configuration").str.tail(len(REPLACEMENT))
    older = (pl.col("stamp") < pl.col("stamp_new")) | (
        (pl.col("stamp") == pl.col("stamp_new")) & (pl.col("import_id") < pl.col("import_id_new"))
    )
    pairs = (
        named.join(
            named.filter(status.is_in([REPLACEMENT, PARTIAL])), on=["series", "id"], suffix="_new"
        )
        .filter(older)
        .with_columns(by=pl.coalesce("section_new", "section"))
        .drop_nulls("by")
    )
    whole_file = pl.col("configuration_new").str.ends_with(REPLACEMENT)
    renamed = pl.col("suffix_new").list.set_difference("suffix").list.len() > 0
    outcome = ["by", "stamp_new", "configuration_new"]
    files = pairs.filter(whole_file).select(*FILE, *outcome).unique()
    replaced = pl.concat(
        rows.select(*FILE, "id", *outcome)
        for rows in (named.join(files, on=FILE), pairs.filter(pl.col("whole_day_new") | renamed))
    )
    replaced = replaced.sort("stamp_new").unique([*FILE, "id"], keep="last")
    gone = versions.winning_days(every).filter(live).join(replaced, on=[*FILE, "id"])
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
