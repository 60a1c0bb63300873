"""Finds the few series, among thousands, that add up to a difference.

Netting is linear in a row's net energy, so each cause adds a multiple of one series: 1 or -1 of an
NMI's for a child left in or a missing day, and a few hundredths for another DLF.
"""

from collections.abc import Iterator

import numpy as np

from settlement.engine.arrays import Floats, Positions

# Multiplications at each step. It lets every pair of several hundred series be tried.
EFFORT = 1e8
WIDTHS = (8, 600)
MOST_RETURNED = 3
# The share of the difference's squares that a set may leave and still be worth the engine's time.
MOST_LEFT = 0.002

# The places of some series, and the multiple of each.
Sum = tuple[Positions, Floats]


def sums(series: Floats, target: Floats, *, most: int) -> Iterator[list[Sum]]:
    """The best sets of one series, then of two, and so on: a beam search by least squares."""
    width = int(np.clip(EFFORT / max(series.size, 1), *WIDTHS))
    sizes = (series**2).sum(axis=1)
    sets = np.empty((1, 0), np.int64)
    for _ in range(min(most, len(series))):
        bases = np.linalg.qr(series[sets].transpose(0, 2, 1)).Q
        left = target - np.einsum("wpk,wk->wp", bases, target @ bases)
        apart = sizes - ((series @ bases) ** 2).sum(axis=2)
        # A series that the set already spans adds nothing to it.
        fresh = apart > sizes * 1e-10
        gains = np.divide((left @ series.T) ** 2, apart, out=np.zeros(apart.shape), where=fresh)
        errors = np.where(fresh, (left**2).sum(axis=1)[:, None] - gains, np.inf).ravel()
        best = np.argsort(errors, kind="stable")[: width * most]
        best = best[np.isfinite(errors[best])]
        if not len(best):
            return
        held, added = np.divmod(best, len(series))
        longer = np.sort(np.column_stack([sets[held], added]), axis=1)
        distinct = np.sort(np.unique(longer, axis=0, return_index=True)[1])[:width]
        sets = longer[distinct]
        close = sets[errors[best][distinct] <= target @ target * MOST_LEFT][:MOST_RETURNED]
        yield [(places, np.linalg.lstsq(series[places].T, target)[0]) for places in close]
