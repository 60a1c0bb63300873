"""A local area's UFE factor, from its boundary meters (an unverified formula)."""

import numpy as np

from settlement.engine.arrays import ROWS_IN_CACHE, Floats, Positions, row_totals


def unaccounted(*, bulk: Floats, cross_boundary: Floats, settled: Floats) -> Floats:
    """Each argument is net consumption."""
    return bulk - cross_boundary - settled


def factors(ufe: Floats, consumption: Floats) -> Floats:
    """NaN where nobody consumed."""
    return np.divide(ufe, consumption, out=np.full(ufe.shape, np.nan), where=consumption > 0)


def allocated(consumption: Floats, factors: Floats, area: Positions) -> Floats:
    """`area` picks each row's factors. Nothing is allocated where there is no factor."""
    return consumption * np.nan_to_num(factors)[area]


def daily(consumption: Floats, factors: Floats, area: Positions) -> Floats:
    """Each row's total of `allocated`, with no matrix of it."""
    totals, known = np.empty(len(area)), np.nan_to_num(factors)
    for first in range(0, len(area), ROWS_IN_CACHE):
        rows = slice(first, first + ROWS_IN_CACHE)
        totals[rows] = row_totals(consumption[rows] * known[area[rows]])
    return totals
