"""Differencing and global reconciliation of one day, on networks nested in any order.

Every matrix has a column for each trading period and holds kWh at the grid exit point. NaN marks
a missing value. In the guidelines' Appendix A a gateway takes 20.4 and its one member 13.0968,
so the residual is 7.3032, and the 5 of UFE loaded for the network goes with it.
"""

from dataclasses import dataclass

import numpy as np

from settlement.engine.arrays import NONE, Flags, Floats, Positions, sum_by


@dataclass(frozen=True)
class Networks:
    """A row for each NSP. `consumption` and `generation` are its gateway's.

    Local networks that share a balancing area have the same `pool`, and all others NONE.
    """

    parent: Positions
    pool: Positions
    depth: Positions
    differencing: Flags
    ufe_to_residual: Flags
    consumption: Floats
    generation: Floats
    loaded_ufe: Floats


@dataclass(frozen=True)
class Points:
    """A row for each traded ICP. It is left out of a period in which both flows are missing."""

    network: Positions
    consumption: Floats
    generation: Floats


@dataclass(frozen=True)
class Reconciliation:
    """`point_ufe` has a row for each point, and every other matrix one for each network.

    `own_ufe` is a global network's balance, or its share of its balancing area's.
    """

    point_ufe: Floats
    members: Floats
    members_net: Floats
    members_consumption: Floats
    balance: Floats
    own_ufe: Floats
    inherited_ufe: Floats
    shared_ufe: Floats
    residual_consumption: Floats
    residual_generation: Floats
    residual_ufe: Floats
    unallocated_ufe: Floats


def depths(parent: Positions) -> Positions:
    """How many networks lie above each one, or -1 where its chain of parents is a loop."""
    depth = np.where(parent == NONE, 0, -1)
    while (reached := (depth < 0) & (depth[parent] >= 0)).any():
        depth[reached] = depth[parent[reached]] + 1
    return depth


def levels(depth: Positions) -> list[Positions]:
    """The embedded networks at each depth, outermost first."""
    return [np.flatnonzero(depth == level) for level in range(1, int(depth.max(initial=0)) + 1)]


def chained(factor: Floats, *, parent: Positions, depth: Positions) -> Floats:
    """Each network's own factor times those of the networks above it. NaN in a loop."""
    product = np.where(depth < 0, np.nan, factor)
    for level in levels(depth):
        product[level] *= product[parent[level]]
    return product


def trees(one: Positions, other: Positions, size: int) -> Positions:
    """For each network, the first of those to which a chain of these links joins it."""
    label = np.arange(size)
    while (label[one] != label[other]).any():
        np.minimum.at(label, one, label[other])
        np.minimum.at(label, other, label[one])
        label = label[label]
    return label


def reconcile(networks: Networks, points: Points) -> Reconciliation:
    present = ~(np.isnan(points.consumption) & np.isnan(points.generation))
    consumption = np.nan_to_num(points.consumption)
    gateway_net = networks.consumption - networks.generation
    metered = ~np.isnan(gateway_net)

    def gathered(of_points: Floats, of_gateways: Floats) -> tuple[Floats, Floats]:
        # Where a gateway has no volume, its members stand in for it in the network above.
        inside = sum_by(of_points, points.network, len(networks.parent))
        for level in reversed(levels(networks.depth)):
            outward = np.where(metered[level], of_gateways[level], inside[level])
            np.add.at(inside, networks.parent[level], outward)
        return inside, np.where(metered, of_gateways, inside)

    members_net, _ = gathered(consumption - np.nan_to_num(points.generation), gateway_net)
    members_consumption, weight = gathered(consumption, networks.consumption)
    members, heads = gathered(present.astype(np.float64), np.ones_like(gateway_net))

    balance = gateway_net - members_net
    differencing = networks.differencing[:, None]
    own = np.where(differencing, 0, _pooled(balance, members_consumption, members, networks.pool))
    has_residual = differencing & metered
    residual_consumption = np.where(has_residual, np.maximum(balance, 0), np.nan)
    sharers_consumption = members_consumption + np.nan_to_num(residual_consumption)
    nobody_consumed = members_consumption == 0
    loaded = ~np.isnan(networks.loaded_ufe)
    all_to_residual = has_residual & (networks.ufe_to_residual[:, None] | nobody_consumed)
    # With no gateway volume there is no residual, so its part of a loaded UFE is unknown.
    unsharable = ~has_residual & ((members == 0) | (differencing & loaded))
    shared = ~(all_to_residual | unsharable)

    inherited, pool, per_kwh, per_head = (np.zeros_like(balance) for _ in range(4))
    for depth, level in enumerate([np.flatnonzero(networks.depth == 0), *levels(networks.depth)]):
        if depth:
            above = networks.parent[level]
            inherited[level] = per_kwh[above] * weight[level] + per_head[above] * heads[level]
        inherited[level] = np.where(loaded[level], networks.loaded_ufe[level], inherited[level])
        pool[level] = inherited[level] + np.nan_to_num(own[level])
        by_consumption = shared[level] & ~nobody_consumed[level]
        by_head = shared[level] & nobody_consumed[level]
        per_kwh[level] = _ratio(pool[level], sharers_consumption[level], by_consumption)
        per_head[level] = _ratio(pool[level], members[level], by_head)

    point_ufe = per_kwh[points.network] * consumption + per_head[points.network]
    return Reconciliation(
        point_ufe=np.where(present, point_ufe, np.nan),
        members=members,
        members_net=members_net,
        members_consumption=members_consumption,
        balance=balance,
        own_ufe=own,
        inherited_ufe=inherited,
        shared_ufe=pool,
        residual_consumption=residual_consumption,
        residual_generation=np.where(has_residual, np.maximum(-balance, 0), np.nan),
        residual_ufe=np.where(all_to_residual, pool, per_kwh * residual_consumption),
        unallocated_ufe=np.where(unsharable, pool, 0),
    )


def _pooled(balance: Floats, consumption: Floats, members: Floats, pool: Positions) -> Floats:
    """Shares each area's balances by consumption, or by heads when nobody consumed.

    Balances of 40 and -40 give nil each. All are missing where any NSP lacks volumes or members.
    """
    at, shares = np.flatnonzero(pool != NONE), balance.copy()

    def of_area(values: Floats) -> Floats:
        return sum_by(values, pool, len(pool))[pool[at]]

    weight = np.where(of_area(consumption) == 0, members[at], consumption[at])
    among = np.where(of_area(consumption) == 0, of_area(members), of_area(consumption))
    shares[at] = of_area(np.where(members == 0, np.nan, balance)) * _ratio(
        weight, among, among != 0
    )
    return shares


def _ratio(amount: Floats, among: Floats, where: Flags) -> Floats:
    ratio: Floats = np.divide(amount, among, out=np.zeros_like(amount), where=where)
    return ratio
