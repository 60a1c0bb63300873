"""The `readings` table and the store.

The store's versions are whole days, but a table's rows are intervals. So a day that a table fills
only in part keeps what it already had in the other intervals.
"""

from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import polars as pl

from marketfiles.common import readings
from marketfiles.common.errors import InputError
from marketfiles.common.readings import MISSING, Intervals, Qualities, Values
from marketfiles.nem.readings_table import MINUTES, STREAM_DAY
from registry.markets import Market
from settlement.meterdata import store

Key = tuple[str, str, date]
Held = tuple[Values, Qualities]
EXPORTED = {
    **dict.fromkeys(["nmi", "suffix"], pl.String()),
    "start": pl.Datetime("us"),
    "minutes": pl.Int64(),
    "kwh": pl.Decimal(38, 6),
    "quality": pl.String(),
}


class PartDays:
    """Completes the tables of one import from the store and from each other, in their order."""

    def __init__(self) -> None:
        self._arrived: dict[Key, Held] = {}

    def complete(self, block: Intervals, *, file: str) -> int:
        """Fills the block in place, and says how many of its days took earlier readings."""
        partial = np.flatnonzero(block.missing.any(axis=1))
        stored = _stored(block.rows[partial])
        completed = 0
        keys: list[Key] = block.rows.select(STREAM_DAY).rows()
        for row in partial.tolist():
            day, key = (block.values[row], block.quality[row]), keys[row]
            earlier = [self._arrived[key]] if key in self._arrived else stored[key]
            for values, flags in earlier:
                if block.periods % len(values) and _would_be_lost(day[1], flags):
                    raise InputError(
                        f"it has only part of {key[2]} for {key[0]} {key[1]}, whose other readings "
                        f"are loaded in {MINUTES // len(values)}-minute intervals and would be "
                        "lost. Give the whole day, or intervals of that length",
                        file=file,
                        line=block.rows["line"][row],
                    )
            fitting = (held for held in earlier if block.periods % len(held[0]) == 0)
            completed += _fill(day, [_divided(held, block.periods) for held in fitting])
        self._arrived |= zip(keys, zip(block.values, block.quality, strict=True), strict=True)
        return completed


def _would_be_lost(new: Qualities, old: Qualities) -> bool:
    lacking, held = (np.repeat(flags, MINUTES // len(flags)) for flags in (new, old))
    return bool(((lacking == MISSING) & (held != MISSING)).any())


def _divided(held: Held, periods: int) -> Held:
    """In shorter intervals, whose whole millionths add up to each reading."""
    values, quality = held
    count = periods // len(values)
    reached = values[:, None] * np.arange(count + 1) // count
    return np.diff(reached).ravel(), np.repeat(quality, count)


def _fill(day: Held, earlier: list[Held]) -> bool:
    values, quality = day
    if any((values == held).all() and (quality == flags).all() for held, flags in earlier):
        return False
    lacking = quality == MISSING
    for held, flags in earlier:
        kept = lacking & (flags != MISSING)
        values[kept], quality[kept] = held[kept], flags[kept]
    return bool((quality[lacking] != MISSING).any())


def _stored(days: pl.DataFrame) -> dict[Key, list[Held]]:
    found: dict[Key, list[Held]] = defaultdict(list)
    if days.height:
        first, last = days.select(a=pl.col("day").min(), b=pl.col("day").max()).row(0)
        index = store.interval_index(
            pin=store.pin(),
            start=first,
            end=last + timedelta(days=1),
            ids=days["id"].unique(),
            market=Market.NEM,
        )
        for block in store.blocks(index.join(days, STREAM_DAY, "semi")):
            keys = block.rows.select(STREAM_DAY).rows()
            for key, values, quality in zip(keys, block.values, block.quality, strict=True):
                found[key].append((values, quality))
    return found


def export_readings() -> pl.DataFrame:
    """Every interval that has a reading. The table has no place for accumulation readings."""
    index = store.interval_index(pin=store.pin(), market=Market.NEM).filter(
        pl.col("unit").is_in(["kWh", "kVArh"]), MINUTES // pl.col("periods") % 5 == 0
    )
    parts = [pl.DataFrame(schema=EXPORTED)]
    for block in store.blocks(index):
        row, period = np.nonzero(~block.missing)
        length = MINUTES // block.periods
        cells = block.rows.select(STREAM_DAY)[row].with_columns(
            nmi="id",
            start=pl.col("day").cast(pl.Datetime("us"))
            + pl.duration(minutes=pl.lit(pl.Series(period * length))),
            minutes=length,
            kwh=readings.as_decimal(pl.lit(pl.Series(block.values[row, period]))),
            quality=readings.letters(block.quality[row, period]),
        )
        parts.append(readings.conform(cells, EXPORTED))
    found = pl.concat(parts).sort("nmi", "suffix", "start")
    return found.with_columns(pl.col("start").dt.strftime("%Y-%m-%d %H:%M"))
