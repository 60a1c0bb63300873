"""400 rows, which give the quality of ranges of a day's intervals."""

import numpy as np
import polars as pl

from marketfiles.common import readings
from marketfiles.common.readings import Qualities
from marketfiles.nem.mdff import fields
from marketfiles.nem.mdff.fields import shown
from marketfiles.nem.mdff.findings import Findings

SPANS = {"owner": pl.Int64, "first": pl.Int64, "last": pl.Int64, "quality": pl.String}


def field_count(column: str = "text") -> pl.Expr:
    return pl.col(column).str.count_matches(",", literal=True) + 1


def unknown_quality(text: str, choices: str) -> str:
    return f"the quality {shown(text)} is unknown. It must be {choices}, with any method number"


def read(rows: pl.DataFrame, days: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The sound ranges, each with its 300 row's line as `owner`. A V day must be wholly covered."""
    variable = pl.col("quality").str.starts_with("V")
    findings.fault(
        days.filter(variable, ~pl.col("line").is_in(rows["owner"].implode())),
        "the quality is V, but no 400 rows follow to give each interval's quality",
    )
    if rows.is_empty():
        return pl.DataFrame(schema=SPANS)
    findings.untidy(rows, field_count() != 6, "a 400 row has 6 fields")
    owners = days.select("periods", owner="line", variable=variable)
    first, last, periods = pl.col("first"), pl.col("last"), pl.col("periods")
    rows = (
        fields.split(rows.join(owners, on="owner"), ["kind", "from", "to", "quality"])
        .with_columns(
            pl.col("quality").str.to_uppercase(),
            first=pl.col("from").str.replace(r"\.0+$", "").cast(pl.Int64, strict=False),
            last=pl.col("to").str.replace(r"\.0+$", "").cast(pl.Int64, strict=False),
        )
        .with_columns(within=((first >= 1) & (first <= last) & (last <= periods)).fill_null(False))
    )
    findings.fault(
        rows.filter(~pl.col("quality").str.contains(fields.QUALITY)),
        lambda row: unknown_quality(row["quality"], "A, E, S, F or N in a 400 row"),
    )
    findings.fault(
        rows.filter(~pl.col("within")),
        lambda row: (
            f"the 400 row's intervals {shown(row['from'])} to {shown(row['to'])} are not a range "
            f"within the day's 1 to {row['periods']}"
        ),
    )
    rows = rows.filter(pl.col("within").all().over("owner")).sort("owner", "first", "line")
    _check_cover(rows, findings)
    return rows.select(list(SPANS)).clear() if findings.refused else rows.select(list(SPANS))


def _check_cover(rows: pl.DataFrame, findings: Findings) -> None:
    first, last, reach = pl.col("first"), pl.col("last"), pl.col("reach")
    rows = rows.with_columns(reach=last.cum_max().shift(fill_value=0).over("owner"))
    findings.fault(
        rows.filter(first <= reach),
        lambda row: f"the 400 rows overlap at interval {row['first']}",
    )
    gaps = pl.concat(
        [
            rows.filter(first > reach + 1).with_columns(first=reach + 1, last=first - 1),
            rows.filter(
                pl.col("owner").is_last_distinct(),
                pl.max_horizontal(last, reach) < pl.col("periods"),
            ).with_columns(first=last + 1, last="periods"),
        ]
    )

    def gap(row: dict[str, int]) -> str:
        return f"the 400 rows leave out intervals {row['first']} to {row['last']}"

    findings.fault(gaps.filter("variable"), gap)
    findings.deviation(
        gaps.filter(~pl.col("variable")), gap, outcome="Those take the quality of the 300 row"
    )


def matrix(days: pl.DataFrame, spans: pl.DataFrame, periods: int) -> Qualities:
    """Each interval's quality: the day's own, overlaid with its ranges."""
    quality = np.repeat(readings.codes(days["quality"].str.head(1))[:, None], periods, axis=1)
    if spans.height:
        spans = spans.join(days.select(owner="line").with_row_index("row"), on="owner")
        lengths = (spans["last"] - spans["first"] + 1).to_numpy()
        starts = spans["row"].to_numpy().astype(np.int64) * periods + spans["first"].to_numpy() - 1
        cells = np.repeat(starts - (lengths.cumsum() - lengths), lengths) + np.arange(lengths.sum())
        quality.ravel()[cells] = np.repeat(readings.codes(spans["quality"].str.head(1)), lengths)
    return quality
