"""Works out what an import's readings add to the store, change in it and leave alone."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

import polars as pl

from marketfiles.common.errors import MOST_LISTED, Problems
from registry.markets import Market
from registry.merging import Counts
from settlement.meterdata import exchanges, store, versions

ROWS_PER_PASS = 250_000
# Stands in for the import numbers that the new files will get: after every stored one.
NEW = 1 << 60
IS_NEW = pl.col("import_id") >= NEW


@dataclass
class Comparison:
    """`repeats_matter` says that a file loaded before now wins back something that it had lost."""

    pin: store.Pin
    warnings: Problems = field(default_factory=Problems)
    repeats_matter: bool = False
    tally: Counter[tuple[int, str]] = field(default_factory=Counter)

    def counts(self, position: int) -> Counts:
        added, changed, rows = (self.tally[position, what] for what in ("added", "changed", "rows"))
        return Counts(added, changed, rows - added - changed)

    def add(
        self, new: pl.LazyFrame, *, rows: int, repeats: list[int], market: str, accumulated: bool
    ) -> None:
        """Takes in index rows that have a `file`, a share of their ids at a time."""
        passes = -(-rows // ROWS_PER_PASS)
        content = store.SPAN_CONTENT if accumulated else store.DAY_CONTENT
        columns = [*content, "stamp", "import_id", "line", "file", "serial"]
        columns += ["previous_dial", "dial"] if accumulated else ["periods", "missing", "estimated"]
        new = new.with_columns(import_id=pl.col("position").cast(pl.Int64) + NEW).select(columns)
        for share in range(passes):
            part = new.filter(pl.col("id").hash() % passes == share).collect(engine="streaming")
            if part.height:
                stored = self._stored(part, market, accumulated).select(columns)
                self._compare(
                    stored.collect(engine="streaming"), part, repeats, market, accumulated
                )

    def _stored(self, new: pl.DataFrame, market: str, accumulated: bool) -> pl.LazyFrame:
        ids = new["id"].unique()
        if accumulated:
            return store.scan(pin=self.pin, ids=ids, market=market, accumulated=True)
        days = new["day"].unique().sort()
        end = days[-1] + timedelta(days=1)
        rows = store.scan(pin=self.pin, start=days[0], end=end, ids=ids, market=market)
        return rows.filter(pl.col("day").is_in(days.implode()))

    def _compare(
        self,
        stored: pl.DataFrame,
        new: pl.DataFrame,
        repeats: list[int],
        market: str,
        accumulated: bool,
    ) -> None:
        winning = partial(_winning, nem=market == Market.NEM, accumulated=accumulated)
        content = store.SPAN_CONTENT if accumulated else store.DAY_CONTENT
        every = pl.concat([stored, new])
        before, after = winning(stored), winning(every)
        fresh = after.filter(IS_NEW)
        changed = fresh.clear()
        if before.height:
            fresh = fresh.join(before, on=content, how="anti", nulls_equal=True)
            lost = before.join(after, on=content, how="anti", nulls_equal=True)
            if accumulated:
                met = fresh.join(lost, on=versions.STREAM, suffix="_old")
                changed = met.filter(versions.spans_meet("_old")).unique(content)
            else:
                changed = fresh.join(lost, on=versions.STREAM_DAY, how="semi")
        added = fresh
        if changed.height:
            added = fresh.join(changed, on=content, how="anti", nulls_equal=True)
        for what, rows in (("rows", new), ("changed", changed), ("added", added)):
            self._count(what, rows)
        if repeats and not self.repeats_matter:
            without = winning(every.filter(~(pl.col("import_id") - NEW).is_in(repeats)))
            both = pl.concat([without, after]).select(content)
            self.repeats_matter = not both.unique(keep="none").is_empty()
        if after.height < every.height:
            losers = every.join(after, on=content, how="anti", nulls_equal=True)
            self._warn(losers, fresh, accumulated)
        if accumulated and market == Market.NEM and fresh.height:
            self._warn_of_chains(after)

    def _count(self, what: str, rows: pl.DataFrame) -> None:
        for import_id, count in rows.group_by("import_id").len().rows():
            self.tally[import_id - NEW, what] += count

    def _warn(self, losers: pl.DataFrame, fresh: pl.DataFrame, accumulated: bool) -> None:
        """Notes each new winner that replaced other values on nothing but its later arrival."""
        key = versions.STREAM if accumulated else versions.STREAM_DAY
        clashes = fresh.join(losers, on=[*key, "stamp"], suffix="_old", nulls_equal=True).filter(
            versions.spans_meet("_old") if accumulated else pl.lit(True),
            # Between imports, replacing a reading that has no stamp is the ordinary way to revise.
            pl.col("stamp").is_not_null() | (pl.col("import_id_old") >= NEW),
        )
        clashes = clashes.sort(*versions.ARRIVAL, "import_id_old", "line_old").unique(
            versions.ARRIVAL, keep="last", maintain_order=True
        )
        for row in clashes.head(MOST_LISTED).iter_rows(named=True):
            when = f"from {row['start']}" if accumulated else f"on {row['day']}"
            stamp = "the same stamp as" if row["stamp"] else "no stamp, like"
            self.warnings.add(
                f"{row['id']} {row['suffix']} {when} has {stamp} {row['file_old']}, line "
                f"{row['line_old']}, but other values. This one arrived later, so it wins",
                file=row["file"],
                line=row["line"],
            )
        self.warnings.unlisted += max(clashes.height - MOST_LISTED, 0)

    def _warn_of_chains(self, winners: pl.DataFrame) -> None:
        pairs = versions.overlapping(winners.sort(versions.ARRIVAL).with_row_index("arrival"))
        pairs = pairs.filter(versions.chained(), pl.col("import_id_later") >= NEW)
        for row in pairs.sort("arrival_later").head(MOST_LISTED).iter_rows(named=True):
            self.warnings.add(
                f"{row['id']} {row['suffix']} from {row['start_later']} overlaps the reading in "
                f"{row['file']}, line {row['line']}, but one follows on from the other. Both count",
                file=row["file_later"],
                line=row["line_later"],
            )
        self.warnings.unlisted += max(pairs.height - MOST_LISTED, 0)


def _winning(rows: pl.DataFrame, *, nem: bool, accumulated: bool) -> pl.DataFrame:
    if accumulated:
        return versions.winning_spans(rows, nem13=nem)
    # The new rows' values are not in the store yet.
    return exchanges.winning_days(rows, None).drop("joined") if nem else versions.winning_days(rows)
