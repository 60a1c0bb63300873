"""A day's ICPs and NSPs as the points of a run, grouped into whole trees and balancing areas."""

from datetime import date

import polars as pl

from registry import queries
from registry.tables import ICPS, LOSS_CODES, NSPS
from settlement.engine import nz as engine
from settlement.runs.adapter import Source

ICP_COLUMNS = (
    *("status", "nsp", "network", "reconciliation_type", "loss_code", "trader", "gateway_for"),
    *("unmetered_kwh_per_day", "metering_type"),
)
NSP_COLUMNS = ("network", "reconciliation_type", "parent_nsp", "method", "ufe_to", "balancing_area")
# The points of a run that was made by the first rules lack these.
LATER_COLUMNS = ("metering_type", "balancing_area")
SOURCES = (
    Source(ICPS, "icp", ICP_COLUMNS, ("id",)),
    Source(NSPS, "nsp", NSP_COLUMNS, ("nsp", "gateway_for")),
    Source(
        LOSS_CODES,
        "loss_code",
        ("distributor", "factor", "generation_factor"),
        ("loss_code",),
        matters=pl.col("distributor").is_not_null(),
    ),
)

# What a row is. An idle ICP is inactive, out of service or of type SI.
TRADED, FEEDER, RESIDUAL, IDLE, NSP = "traded", "feeder", "residual", "idle", "nsp"
IN_SERVICE = ("active", "inactive", "distributor")
UNMETERED_TYPES = ("UNM", "UML")


def by_first_rules(rows: pl.DataFrame) -> bool:
    return LATER_COLUMNS[0] not in rows.columns


def read(day: date, *, version: int, first_rules: bool = False) -> pl.DataFrame:
    on = queries.on(day)
    rows = points(
        icps=queries.read(ICPS, on, version=version, columns=["icp", *ICP_COLUMNS]),
        nsps=queries.read(NSPS, on, version=version, columns=["nsp", *NSP_COLUMNS]),
        loss_codes=queries.read(LOSS_CODES, on, version=version),
    )
    return rows.drop(LATER_COLUMNS) if first_rules else rows


def points(*, icps: pl.DataFrame, nsps: pl.DataFrame, loss_codes: pl.DataFrame) -> pl.DataFrame:
    """An NSP that an ICP names gets a row even if it is not listed."""
    factors = loss_codes.select(
        "loss_code",
        network="distributor",
        consumption_factor="factor",
        generation_factor=pl.coalesce("generation_factor", "factor"),
    )
    type, in_service = pl.col("reconciliation_type"), pl.col("status").is_in(IN_SERVICE)
    kind = (
        pl.when(type.is_in(["GN", "EN"]), pl.col("status") == "active")
        .then(pl.lit(TRADED))
        .when(type == "LE", in_service)
        .then(pl.lit(FEEDER))
        .when(type == "SB", in_service)
        .then(pl.lit(RESIDUAL))
        .otherwise(pl.lit(IDLE))
    )
    icps = (
        icps.select("icp", *ICP_COLUMNS)
        .rename({"icp": "id", "trader": "participant"})
        .join(factors, on=["loss_code", "network"], how="left")
        .with_columns(kind=kind)
    )
    feeders = icps.filter(kind=FEEDER).drop_nulls("gateway_for")
    names = pl.concat([nsps["nsp"], icps["nsp"], feeders["gateway_for"].alias("nsp")]).unique()
    networks = (
        names.sort()
        .to_frame()
        .join(nsps.select("nsp", *NSP_COLUMNS), on="nsp", how="left", maintain_order="left")
        .with_columns(id="nsp", kind=pl.lit(NSP))
    )
    declared = networks.filter(type == "EN", pl.col("parent_nsp").is_in(names.implode()))
    pooled = networks.filter(type != "EN").drop_nulls("balancing_area")
    first_of_area = pooled.select(pl.col("nsp").first().over("balancing_area")).to_series()
    inner = pl.concat([feeders["gateway_for"].alias("nsp"), declared["nsp"], pooled["nsp"]])
    outer = pl.concat([feeders["nsp"], declared["parent_nsp"].alias("nsp"), first_of_area])
    one, other = (networks["nsp"].search_sorted(ends).to_numpy() for ends in (inner, outer))
    tree = engine.trees(one.astype(int), other.astype(int), networks.height)
    groups = networks.select("nsp", group=pl.col("nsp").gather(pl.Series(tree)))
    rows = pl.concat([icps, networks], how="diagonal").unique("id", keep="first")
    return rows.join(groups, on="nsp").with_columns(takes_part=True)
