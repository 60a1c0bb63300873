"""Tells an import which volumes stop counting because other streams describe the same energy."""

from collections.abc import Iterable, Sequence

import polars as pl

from marketfiles.common.errors import MOST_LISTED, Problems
from marketfiles.common.readings import OTHER
from registry.markets import Market
from settlement.meterdata import nz_rivals, nz_volumes, store, versions
from settlement.meterdata.nz_rivals import FLOW_DAY
from settlement.meterdata.overlay import NEW

SHARED = ["id", "flow", "suffix", "configuration", "stamp", "import_id", "line", "file"]


def warn(
    arriving: pl.DataFrame,
    removed: Iterable[pl.DataFrame],
    files: Sequence[str],
    warnings: Problems,
) -> None:
    """One warning for each id and pair of files. `files` names each `section` of `arriving`."""
    start, end = arriving.select(pl.col("start").min(), pl.col("end").max()).row(0)
    section = pl.col("section").cast(pl.Int64)
    arriving = arriving.with_columns(
        import_id=section + NEW, file=section.replace_strict(range(len(files)), files)
    )

    def with_stored(columns: list[str], *, spread: bool) -> pl.DataFrame:
        stored = store.scan(
            pin=store.pin(),
            start=start,
            end=end,
            ids=arriving["id"].unique(),
            market=Market.NZ,
            accumulated=spread,
        )
        new = arriving.filter(spread=spread)
        return pl.concat(
            [stored.select(*SHARED, *columns).collect(), new.select(*SHARED, *columns)]
        )

    every = with_stored(["day", "periods", "missing"], spread=False)
    spans = versions.winning_spans(with_stored(["start", "end"], spread=True))
    spans = spans.with_row_index("span")
    index = versions.winning_days(every).filter(pl.col("flow") != OTHER)
    for gone in removed:
        index = index.join(gone, on=versions.STREAM_DAY, how="anti")
    rows = nz_volumes.stream_days(index, spans, start, end)
    rows = rows.join(nz_rivals.contested(rows), on=["id", "flow"], how="semi")
    lost = nz_rivals.replaced(rows, versions=nz_volumes.stream_days(every, spans, start, end))
    kept = rows.join(lost, on=["id", "suffix", "day", "span"], how="anti", nulls_equal=True)
    winners = kept.sort("import_id").unique(FLOW_DAY, keep="last").select(*FLOW_DAY, by="import_id")
    names = dict(pl.concat(part["import_id", "file"].unique() for part in (every, spans)).rows())
    clashes = (
        lost.join(winners, on=FLOW_DAY)
        .filter(pl.max_horizontal("import_id", "by") >= NEW)
        .group_by("id", "flow", "import_id", "by")
        .agg(pl.col("day").min(), days=pl.col("day").n_unique())
        .sort("id", "flow", "day", "import_id")
    )
    for point, flow, loser, winner, day, days in clashes.head(MOST_LISTED).rows():
        when = f"on {day}" if days == 1 else f"on {days:,} days from {day}"
        if loser == winner:
            message = f"{point} also has half-hour {flow} {when}, which is used there instead"
        else:
            message = (
                f"{point} has {flow} {when} in both {names[loser]} and {names[winner]}, as other "
                f"streams. They are not added: the later file, {names[winner]}, wins"
            )
        warnings.add(message, file=names[max(loser, winner)])
    warnings.unlisted += max(clashes.height - MOST_LISTED, 0)
