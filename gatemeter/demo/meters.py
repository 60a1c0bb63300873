"""Five-minute meter data for a made-up NEM market, a few districts at a time."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from gatemeter.demo import shapes
from gatemeter.demo.district import NETWORKS, SITES, SIZE
from gatemeter.demo.nem import INTERVALS, MDP, NemMarket
from marketfiles.common.readings import Intervals
from marketfiles.nem.mdff.writer import write_nem12

DISTRICTS_AT_ONCE = 20
SAPS_LOSSES = 1.04
MILLIONTHS_PER_WH = 1000


def blocks(market: NemMarket, day: date) -> Iterator[Intervals]:
    """An E1 and a B1 stream for every NMI, in whole Wh as meters record them."""
    for first in range(0, market.districts, DISTRICTS_AT_ONCE):
        count = min(DISTRICTS_AT_ONCE, market.districts - first)
        net_wh = np.rint(_net_kw(market.seed, day, first, count) * 1000 / 12).astype(np.int64)
        streams = np.stack([net_wh, -net_wh], axis=2).clip(min=0).reshape(-1, INTERVALS)
        nmis = market.nmis["nmi"].slice(first * SIZE, count * SIZE)
        rows = pl.DataFrame(
            {
                "id": nmis.gather(np.arange(len(streams)) // 2),
                "suffix": ["E1", "B1"] * len(nmis),
                "day": day,
                "configuration": "E1B1",
            }
        )
        yield Intervals.actual(rows, streams * MILLIONTHS_PER_WH)


def write(path: Path, intervals: Iterable[Intervals], *, after: date) -> None:
    """Writes a NEM12 file as it would be sent early on the day after `after`."""
    with path.open("wb") as file:
        created = datetime.combine(after + timedelta(days=1), time(4))
        write_nem12(file, intervals, created=created, sender=MDP, recipient="NEMMCO")


def _net_kw(seed: int, day: date, first: int, count: int) -> shapes.Curve:
    """What each meter sees, by district, site and interval. Generation is negative."""
    hours = shapes.hours_of(INTERVALS)
    sun = shapes.sunshine(day, hours, seed=seed)
    usual = np.array([site.size * shapes.load(site.use, day, hours) for site in SITES])
    habits = np.random.default_rng([seed, first]).lognormal(0, 0.3, (count, SIZE, 1))
    noise = np.random.default_rng([seed, first, day.toordinal()])
    net = usual * habits * noise.uniform(0.6, 1.4, (count, SIZE, INTERVALS))
    net -= np.outer([site.solar_kw for site in SITES], sun)

    # An inner network is listed after its outer one, and must be added up before it.
    for network in reversed(NETWORKS):
        gate = [site.gate_of for site in SITES].index(network)
        net[:, gate] += net[:, [site.inside == network for site in SITES]].sum(axis=1)

    solar, diesel = (n for n, site in enumerate(SITES) if site.is_generating_unit)
    supplied = SAPS_LOSSES * net[:, [site.on_saps for site in SITES]].sum(axis=1)
    solar_share = np.clip(0.55 + sun, 0, 1)
    net[:, solar], net[:, diesel] = -supplied * solar_share, -supplied * (1 - solar_share)
    return net
