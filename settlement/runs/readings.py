"""The meter data that the days of a run can use."""

from datetime import date

import polars as pl

from marketfiles.common.readings import OTHER
from registry import timeline
from registry.markets import Market
from settlement.meterdata import estimates, store
from settlement.runs.adapter import Pins
from settlement.runs.results import Days

STREAMS_A_POINT = 2
SEGMENTS_APART = 1 << 24


def index(pins: Pins, day: date, market: str, ids: store.Ids | None = None) -> pl.DataFrame:
    """`between`, for one day of a run."""
    end, rules = timeline.end_after(day), pins.get("rules", 1)
    return between(pins["meter"], day, end, market, ids, rules=rules)


def of(days: Days, ids: store.Ids | None = None) -> pl.DataFrame:
    """`between`, as the run read it."""
    rules = days.pins.get("rules", 1)
    return between(days.pins["meter"], days.first, days.end, days.run.market, ids, rules=rules)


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
    spans = _by_day(spans.lazy(), start, end).collect()
    return pl.concat([days, spans], how="diagonal_relaxed").filter(pl.col("flow") != OTHER)


def points_a_day(pins: Pins, start: date, end: date, market: str) -> int:
    """Roughly how many points have meter data on one of these days, from the database alone."""
    rows = 0
    for accumulated in (False, True):
        segments = store.find_segments(
            pin=pins["meter"], start=start, end=end, market=market, accumulated=accumulated
        )
        for count, first, last in segments.values_list("rows", "first_day", "last_day"):
            inside = (min(timeline.end_after(last), end) - max(first, start)).days
            rows += count * inside // (1 if accumulated else (last - first).days + 1)
    return rows // (end - start).days // STREAMS_A_POINT


def seen(
    pins: Pins, start: date, end: date, market: str, ids: store.Ids | None = None
) -> pl.LazyFrame:
    """The `id`, `day` and `place` in storage of every version: cheaper than the winners."""
    days, spans = (
        store.scan(pin=pins["meter"], start=start, end=end, ids=ids, market=market, accumulated=one)
        for one in (False, True)
    )
    place = pl.col("import_id") * SEGMENTS_APART + pl.col("segment")
    both = (days, _by_day(spans, start, end))
    return pl.concat(rows.select("id", "day", place=place) for rows in both)


def places(seen: pl.LazyFrame) -> pl.DataFrame:
    """Where the last of each point's readings lies, by the hash of its `id`."""
    latest = seen.group_by(pl.col("id").hash()).agg(pl.col("place").max())
    return latest.collect(engine="streaming")


def _by_day(spans: pl.LazyFrame, start: date, end: date) -> pl.LazyFrame:
    first, after = pl.col("start").clip(lower_bound=start), store.until().clip(upper_bound=end)
    return spans.with_columns(day=pl.date_ranges(first, after, closed="left")).explode("day")
