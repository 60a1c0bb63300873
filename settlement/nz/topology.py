"""Arranges each day's points as networks, the LE ICPs that feed them and the ICPs on them."""

from dataclasses import dataclass

import polars as pl

from marketfiles.common import limits
from settlement.engine import nz as engine
from settlement.engine.arrays import NONE
from settlement.nz import standing
from settlement.nz.standing import POINT, among, named


@dataclass(frozen=True)
class Topology:
    """Each frame has its points' columns and `position`, a row of `networks`.

    That is the network an ICP is on, but for `feeders`, the LE ICPs, it is the one they feed.
    """

    networks: pl.DataFrame
    points: pl.DataFrame
    feeders: pl.DataFrame
    residuals: pl.DataFrame


def arrange(rows: pl.DataFrame, *, supplied: pl.DataFrame) -> Topology:
    """`supplied` are the points that have volumes."""
    points, feeders, residuals = (
        rows.filter(kind=kind) for kind in (standing.TRADED, standing.FEEDER, standing.RESIDUAL)
    )
    nsps = rows.filter(kind=standing.NSP)
    networks = _linked(_networks(nsps, points, feeders, residuals, supplied))

    def placed(frame: pl.DataFrame, by: str) -> pl.DataFrame:
        positions = networks.select("date", "position", pl.col("id").alias(by))
        return frame.join(positions, on=["date", by], how="left", maintain_order="left")

    return Topology(
        networks, placed(points, "nsp"), placed(feeders, "gateway_for"), placed(residuals, "nsp")
    )


def _networks(
    nsps: pl.DataFrame,
    points: pl.DataFrame,
    feeders: pl.DataFrame,
    residuals: pl.DataFrame,
    supplied: pl.DataFrame,
) -> pl.DataFrame:
    """NSPs with an ICP, and those with volumes in the same balancing areas.

    The Authority's table lists hundreds more, which are not the user's.
    """
    homes = [named(icps, "nsp") for icps in (points, feeders, residuals)]
    fed = feeders.group_by("date", id="gateway_for").agg(
        feeders=pl.len(), fed_from=pl.col("nsp").unique().sort()
    )
    sb = residuals.group_by("date", id="nsp").agg(residuals=pl.len())
    inside = pl.concat([named(points.filter(reconciliation_type="EN"), "nsp"), named(sb)])
    by_type = (pl.col("reconciliation_type") == "EN").fill_null(among(inside))
    has_icps, area = among(pl.concat([*homes, named(fed)])), pl.col("area")
    nsps = nsps.with_columns(
        area=pl.when(pl.col("reconciliation_type") != "EN").then("balancing_area")
    )
    in_area = among(named(nsps.filter(has_icps), "area"), "area") & among(supplied)
    return (
        nsps.filter(has_icps | in_area)
        .join(fed, on=POINT, how="left")
        .join(sb, on=POINT, how="left")
        .sort(POINT)
        .with_columns(pl.col("feeders", "residuals").fill_null(0), position=pl.int_range(pl.len()))
        .with_columns(embedded=(pl.col("feeders") > 0) | by_type)
        .with_columns(area=pl.when(~pl.col("embedded")).then(area))
        .with_columns(
            pool=pl.when(area.is_not_null(), pl.len().over("date", "area") > 1)
            .then(pl.col("position").min().over("date", "area"))
            .otherwise(NONE),
            above=pl.when("embedded").then(
                pl.coalesce(pl.col("fed_from").list.first(), "parent_nsp")
            ),
            differencing=pl.col("embedded")
            & (pl.col("method") == "differencing").fill_null(pl.col("residuals") > 0),
        )
    )


def _linked(networks: pl.DataFrame) -> pl.DataFrame:
    """Adds `parent`, `depth`, the `gxp` at the top, the `outermost` embedded network just under
    that, and any `fault` that cuts a network off."""
    positions = networks.select("date", above="id", parent="position")
    networks = networks.join(positions, on=["date", "above"], how="left", maintain_order="left")
    parent = networks["parent"].fill_null(NONE).to_numpy()
    depth = engine.depths(parent)
    limits.NETWORK_DEPTH.check(int(depth.max(initial=0)))
    top = networks["position"].to_numpy().copy()
    outermost = top.copy()
    for deeper, level in enumerate(engine.levels(depth)):
        top[level] = top[parent[level]]
        if deeper:
            outermost[level] = outermost[parent[level]]
    fed_from = pl.col("fed_from")
    return networks.with_columns(
        parent=pl.Series(parent),
        depth=pl.Series(depth),
        gxp=networks["id"].gather(top),
        outermost=networks["id"].gather(outermost),
    ).with_columns(
        fault=pl.when(pl.col("depth") < 0)
        .then(pl.lit("the network lies inside itself, or inside one that does"))
        .when("embedded", pl.col("feeders") == 0)
        .then(pl.lit("no LE ICP in service feeds the network"))
        .when(fed_from.list.len() > 1)
        .then(pl.format("the network's LE ICPs are on several NSPs ({})", fed_from.list.join(", ")))
    )
