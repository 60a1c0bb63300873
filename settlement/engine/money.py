"""Energy times price, in whole numbers and then decimals."""

from collections.abc import Iterator, Sequence
from decimal import Context, Decimal, localcontext

import numpy as np

from settlement.engine.arrays import Floats, Positions, billionths

EXACT = Context(prec=60)
PLACES = Decimal("1e-15")
# Products of pieces this long add up over a day without overflowing.
BITS = 21


def amounts(net_generation: Floats, prices: Positions, factors: Sequence[Decimal]) -> list[Decimal]:
    """Dollars for each row of kWh, at a price in billionths of $/MWh for each of its values and a
    loss factor for the row."""
    totals = np.zeros(len(net_generation), object)
    price_pieces = list(_pieces(prices))
    for shift, energy in _pieces(billionths(net_generation)):
        for more, price in price_pieces:
            totals += np.einsum("ij,ij->i", energy, price).astype(object) << (shift + more)
    with localcontext(EXACT):
        return [
            (Decimal(total).scaleb(-21) * factor).quantize(PLACES) + 0
            for total, factor in zip(totals, factors, strict=True)
        ]


def _pieces(values: Positions) -> Iterator[tuple[int, Positions]]:
    """Short numbers that add up to `values` once each is shifted. The last carries the sign."""
    yield 0, values & (2**BITS - 1)
    yield BITS, (values >> BITS) & (2**BITS - 1)
    yield 2 * BITS, values >> 2 * BITS
