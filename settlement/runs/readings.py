"""The meter data that the days of a run can use."""

from datetime import date

import polars as pl

from marketfiles.common.readings import OTHER
from registry import timeline
from registry.markets import Market
from settlement.meterdata import estimates, store
from settlement.runs.adapter import Pins


def index(pins: Pins, day: date, market: str, ids: store.Ids | None = None) -> pl.DataFrame:
    """`between`, for one day of a run."""
    end, rules = timeline.end_after(day), pins.get("rules", 1)
    return between(pins["meter"], day, end, market, ids, rules=rules)


def between(
    pin: store.Pin,
    start: date,
    end: date,
    market: str,
    ids: store.Ids | None = None,
    *,
    rules: int = store.RULES,
) -> pl.DataFrame:
    """Interval and accumulation rows together, without values. Only the latter have `days`, and
    they come once for each `day` that they count on."""
    days, spans = (
        read(pin=pin, start=start, end=end, ids=ids, market=market, rules=rules)
        for read in (store.interval_index, store.accumulations)
    )
    if market == Market.NEM and rules > 1:
        spans = estimates.with_ends(spans, pin=pin, end=end)
    first, after = pl.col("start").clip(lower_bound=start), store.until().clip(upper_bound=end)
    spans = spans.with_columns(day=pl.date_ranges(first, after, closed="left")).explode("day")
    return pl.concat([days, spans], how="diagonal_relaxed").filter(pl.col("flow") != OTHER)
