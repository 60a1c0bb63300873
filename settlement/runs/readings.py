"""The meter data that a day of a run can use."""

from datetime import date

import polars as pl

from marketfiles.common.readings import OTHER
from registry import timeline
from settlement.meterdata import store
from settlement.runs.adapter import Pins


def index(pins: Pins, day: date, market: str, ids: store.Ids | None = None) -> pl.DataFrame:
    """Interval and accumulation rows together, without values. Only the latter have `days`."""
    return _index(pins["meter"], day, market, ids)


def differing(
    old: store.Pin, new: store.Pin, day: date, market: str, ids: pl.Series
) -> pl.DataFrame:
    """Those of `ids` whose energy differs, rather than a check meter or a reactive stream."""
    content = list(dict.fromkeys([*store.DAY_CONTENT, *store.SPAN_CONTENT]))
    both = pl.concat(_index(pin, day, market, ids).select(content) for pin in (old, new))
    return both.unique(keep="none").select("id").unique()


def _index(pin: store.Pin, day: date, market: str, ids: store.Ids | None) -> pl.DataFrame:
    end = timeline.end_after(day)
    both = [
        read(pin=pin, start=day, end=end, ids=ids, market=market)
        for read in (store.interval_index, store.accumulations)
    ]
    return pl.concat(both, how="diagonal_relaxed").filter(pl.col("flow") != OTHER)
