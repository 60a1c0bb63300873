"""RM11: the registered streams for which a run found no data. The layout is our own."""

from collections.abc import Iterator

import polars as pl

from marketfiles.common.readings import listed_suffixes
from settlement.nem.streams import REGISTERED_ENERGY
from settlement.reports.catalogue import Query
from settlement.runs import readings


def rm11(query: Query) -> Iterator[pl.DataFrame]:
    for day in query.days():
        points = day.visible(query.viewer, meter_data=True).filter(pl.col("kind").is_not_null())
        if query.point:
            points = points.filter(id=query.point)
        expected = (
            points.drop_nulls("streams")
            .select("id", suffix=listed_suffixes("streams"))
            .explode("suffix")
            .filter(pl.col("suffix").str.contains(REGISTERED_ENERGY))
            .unique()
        )
        index = readings.index(day.pins, day.date, day.run.market, expected["id"].unique())
        absent = expected.join(index.filter(pl.col("quality") != "N"), ["id", "suffix"], "anti")
        yield absent.sort("id", "suffix").with_columns(date=pl.lit(day.date))
