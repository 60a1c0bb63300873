"""Settlement by difference: on-market children are taken off their parents, stream by stream.

A parent consumes 5 and generates nothing while its child consumes 7. The difference is -2, which
moves to the other stream: the parent is settled as generating 2, and the child keeps its 7.
"""

from dataclasses import dataclass

import numpy as np

from settlement.engine import networks
from settlement.engine.arrays import NONE, Flags, Floats, Positions, sum_by

# A difference this small beside its terms is a float's noise. Left in, it would count as
# consumption, and could attract a whole area's UFE.
NOISE = 1e-14


@dataclass(frozen=True)
class Flows:
    """kWh, with a row for each point and a column for each interval. NaN is missing in both."""

    consumption: Floats
    generation: Floats


@dataclass(frozen=True)
class Links:
    """Where networks hang. With parents in several others, each link has an equal `weight`."""

    inner: Positions
    outer: Positions
    weight: Floats


@dataclass(frozen=True)
class Wiring:
    """`parent_of` and `child_of` give each point's networks, by number from 0, or NONE."""

    parent_of: Positions
    child_of: Positions
    levels: list[Links]
    looped: Flags

    @property
    def size(self) -> int:
        return len(self.looped)

    def gather(self, values: np.ndarray, passes_up: Flags) -> Floats:
        """Each network's total over its children and those that inner networks pass up to it."""
        total = sum_by(values, self.child_of, self.size, skip_nan=True)
        for links in self.levels:
            passed = total[links.inner] * passes_up[links.inner] * links.weight[:, None]
            np.add.at(total, links.outer, passed)
        return total

    def reach(self, network: int, passes_up: Flags) -> Floats:
        """The fraction of each network's own children that `gather` brings to this one."""
        reach = np.zeros(passes_up.shape)
        reach[network] = 1
        for links in reversed(self.levels):
            passed = reach[links.outer] * passes_up[links.inner] * links.weight[:, None]
            np.add.at(reach, links.inner, passed)
        return reach


def wire(parent_of: Positions, child_of: Positions, *, standing: Flags) -> Wiring:
    """A parent that is not `standing` (extinct, or not yet built) places its network only when
    the network has no other parent."""
    size = int(max(parent_of.max(initial=NONE), child_of.max(initial=NONE))) + 1
    is_parent = parent_of != NONE
    has_standing = np.isin(parent_of, parent_of[is_parent & standing])
    nested = is_parent & (child_of != NONE) & (standing | ~has_standing)
    found = networks.nesting(
        zip(parent_of[nested].tolist(), child_of[nested].tolist(), strict=True)
    )
    levels = []
    for level in found.levels:
        inner, outer = np.array(level).T
        levels.append(Links(inner, outer, 1 / np.bincount(inner)[inner]))
    return Wiring(parent_of, child_of, levels, np.isin(np.arange(size), list(found.looped)))


@dataclass(frozen=True)
class Netting:
    """`parents` are rows of the points, and `share`, `difference` and `settled` have a row for
    each. `children`, `withheld` and `passes_up` have one for each network."""

    parents: Positions
    children: Flows
    share: Flows
    difference: Flows
    settled: Flows
    withheld: Flags
    passes_up: Flags


def net(adjusted: Flows, wiring: Wiring, *, lacking: Flags) -> Netting:
    """`lacking` marks where a point should have a figure to subtract from, and has none."""
    parents = np.flatnonzero(wiring.parent_of != NONE)
    network = wiring.parent_of[parents]
    withheld = (sum_by(lacking[parents], network, wiring.size) > 0) | wiring.looped[:, None]
    settles = ~np.isnan(adjusted.consumption[parents]) & ~withheld[network]
    sharers = sum_by(settles, network, wiring.size)
    passes_up = sharers == 0

    def one_stream(values: Floats) -> tuple[Floats, Floats, Floats]:
        own = np.where(settles, values[parents], 0.0)
        counted = values
        if withheld.any():
            counted = counted.copy()
            counted[parents] = own
        children = wiring.gather(counted, passes_up)
        together = sum_by(own, network, wiring.size)[network]
        equal = settles / np.maximum(sharers[network], 1)
        share = np.divide(own, together, out=equal, where=together > 0)
        difference = own - children[network] * share
        difference[np.abs(difference) <= own * NOISE] = 0.0
        difference[~settles] = np.nan
        return children, share, difference

    children, share, difference = map(
        Flows, one_stream(adjusted.consumption), one_stream(adjusted.generation)
    )
    consumed, generated = difference.consumption, difference.generation
    settled = Flows(
        np.maximum(consumed, 0) + np.maximum(-generated, 0),
        np.maximum(generated, 0) + np.maximum(-consumed, 0),
    )
    return Netting(parents, children, share, difference, settled, withheld, passes_up)
