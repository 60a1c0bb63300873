"""A network's balance over some days, in either market, as a viewer may see it.

A gate of 100 with on-market children of 30 and off-market ones of 55 leaves a difference of 70,
which the parent's retailer pays for, and 15 unmetered.
"""

from dataclasses import dataclass
from datetime import date
from types import ModuleType

import polars as pl

from marketfiles.common.errors import InputError, NotFound, quoted
from marketfiles.common.readings import as_decimal, conform
from marketfiles.nz.eiep import periods as trading_periods
from registry import access, timeline
from registry.access import Viewer
from registry.markets import Market
from settlement.balance import nem, nz
from settlement.balance.parts import GATE, OFF_MARKET, ON_MARKET, POINT_DAYS, SUMS, Parts, each_day
from settlement.engine.nem import INTERVALS
from settlement.meterdata import store

MARKETS: dict[Market, ModuleType] = {Market.NEM: nem, Market.NZ: nz}
MOST_DAYS = {"day": 3660, "interval": 732}
FIGURES = ("gate_kwh", "on_market_kwh", "off_market_kwh", "difference_kwh", "unmetered_kwh")


@dataclass(frozen=True)
class Network:
    """`name` is as it was asked for. A refusal repeats only that."""

    name: str
    id: str
    market: Market
    periods: pl.DataFrame


@dataclass(frozen=True)
class Balance:
    """`rows` has every day asked for. `inside` is as in `Parts`."""

    network: Network
    rows: pl.DataFrame
    inside: pl.DataFrame
    warnings: list[str]


def find(name: str, viewer: Viewer = access.OPERATOR) -> Network:
    for market, module in MARKETS.items():
        if "\0" not in name and (id := module.network_named(name.strip().upper())):
            return Network(name, id, market, module.periods(id))
    raise _unknown(name, viewer)


def _unknown(name: str, viewer: Viewer) -> NotFound:
    if viewer.operator:
        return NotFound(f"there is no embedded network {quoted(name)}")
    return NotFound(f"{quoted(name)} has no balance on days when you may read all its meters")


def days_read(network: Network, viewer: Viewer) -> tuple[date, date]:
    """The first and last day of the readings that the viewer may balance. Raises if none."""
    ids, pin = [network.id, *network.periods["id"]], store.pin()
    days = store.scan(pin=pin, ids=ids, market=network.market).select("day")
    spans = store.scan(pin=pin, ids=ids, market=network.market, accumulated=True)
    ends = [spans.select(day=day) for day in ("start", store.until() - pl.duration(days=1))]
    read = pl.concat([days, *ends]).unique().sort("day").collect()["day"]
    if len(read) and not viewer.operator:
        members = each_day(network.periods, read[0], timeline.end_after(read[-1]))
        allowed = MARKETS[network.market].readable_days(network.id, members, viewer)
        read = read.filter(read.is_in(allowed.implode()))
    if read.is_empty():
        raise (
            NotFound("its meters have no readings yet")
            if viewer.operator
            else _unknown(network.name, viewer)
        )
    return read[0], read[-1]


def of(
    network: Network, first: date, last: date, *, by: str = "day", viewer: Viewer = access.OPERATOR
) -> Balance:
    if last < first:
        raise InputError(f"the last day, {last}, is before the first, {first}")
    if (last - first).days >= MOST_DAYS[by]:
        raise InputError(f"a balance by {by} covers at most {MOST_DAYS[by]:,} days")
    if not (first.year in trading_periods.YEARS and last.year in trading_periods.YEARS):
        raise InputError("a balance is for days in the years 1950 to 2199")
    module, end = MARKETS[network.market], timeline.end_after(last)
    members = each_day(network.periods, first, end)
    allowed = members.filter(
        pl.col("day").is_in(module.readable_days(network.id, members, viewer).implode())
    )
    if allowed.is_empty() and not viewer.operator:
        raise _unknown(network.name, viewer)
    found = Parts(pl.DataFrame(schema=SUMS), pl.DataFrame(schema=POINT_DAYS))
    if allowed.height:
        found = module.parts(network.id, allowed, first, end, by_interval=by == "interval")
    keys = ["date", "interval"] if by == "interval" else ["date"]
    grid = pl.date_range(first, last, eager=True).to_frame("date")
    grid = _each_interval(grid, network.market) if by == "interval" else grid
    sums = grid.join(conform(found.sums, SUMS), on=keys, how="left", maintain_order="left")
    return Balance(network, _figures(sums, keys), found.inside, _warnings(sums, viewer))


def _each_interval(days: pl.DataFrame, market: Market) -> pl.DataFrame:
    count = trading_periods.counts(days["date"]) if market is Market.NZ else INTERVALS
    numbers = pl.int_ranges(1, pl.col("count") + 1)
    return days.with_columns(count=count).select("date", interval=numbers).explode("interval")


def _figures(sums: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Part of a gate's day less the whole of its children's would mean nothing, so it is blank."""
    gate, on, off = (pl.col(part).round().cast(pl.Int64) for part in (GATE, ON_MARKET, OFF_MARKET))
    difference = pl.when(~pl.col("gate_short")).then(gate - on)
    figures = zip(FIGURES, (gate, on, off, difference, difference - off), strict=True)
    return sums.select(*keys, *(as_decimal(kwh).alias(name) for name, kwh in figures), "missing")


def _warnings(sums: pl.DataFrame, viewer: Viewer) -> list[str]:
    unseen = "" if viewer.operator else ", or you may not read them all"
    covered = pl.col("missing").is_not_null()
    cases = {
        f"the network has no points{unseen}": ~covered,
        "the gate meter lacks data, so there is no difference": covered
        & (pl.col("gate_short") | pl.col(GATE).is_null()),
        "points lack data, which throws the unmetered rest out": pl.col("missing")
        > pl.col("gate_short"),
    }
    found = {words: sums.filter(holds)["date"].unique().sort() for words, holds in cases.items()}
    return [f"{_days(days)}: {words}" for words, days in found.items() if len(days)]


def _days(days: pl.Series) -> str:
    return f"on {days[0]}" if len(days) == 1 else f"on {len(days):,} days, {days[0]} to {days[-1]}"
