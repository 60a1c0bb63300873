"""A day's NMIs, each with what the registry says about settling it."""

from datetime import date
from enum import StrEnum

import polars as pl
from django.db.models import Q

from marketfiles.common import limits
from registry import codes, queries, timeline
from registry.tables import DATASTREAMS, LOSS_CODES, METERS, NMIS, PARTICIPANTS, REGISTERS, TNIS
from registry.tables.metering import REMOVED
from settlement.engine import networks
from settlement.meterdata.store import RULES
from settlement.nem import streams
from settlement.runs.adapter import Source

ON_MARKET = ("A", "D")
NAMES = {
    "nmi": "id",
    "frmp": "participant",
    "embedded_network_parent": "parent_of",
    "embedded_network_child": "child_of",
}
NMI_COLUMNS = (
    *("status", "classification", "connection", "tni", "dlf", "streams", "frmp", "lr", "mdp"),
    *("embedded_network_parent", "embedded_network_child"),
)
TNI_COLUMNS = ("region", "local_area", "tlf", "secondary_tlf", "profile_area")
IS_MSRP = pl.col("role_category") == codes.RoleCategory.MSRP.value
COUNTS = pl.col("status").is_in(ON_MARKET) | pl.col("embedded_network_parent").is_not_null()
SOURCES = (
    Source(NMIS, "nmi", NMI_COLUMNS, ("id",), COUNTS),
    Source(TNIS, "tni", TNI_COLUMNS, ("tni",)),
    Source(LOSS_CODES, "loss_code", ("factor", "distributor"), ("dlf",)),
    Source(PARTICIPANTS, "participant", ("role_category",), ("saps_nreg_frmp",), IS_MSRP),
    Source(DATASTREAMS, "nmi", ("suffix", "status", "profile"), ("id",)),
    Source(REGISTERS, "nmi", ("serial", "register", "suffix", "status"), ("id",)),
    Source(METERS, "nmi", ("serial", "status"), ("id",), pl.col("status") == REMOVED),
)


class Kind(StrEnum):
    """How an on-market NMI is settled."""

    GRID = "grid"
    TRANSMISSION = "transmission"
    END_USER = "end_user"
    UNIT = "unit"
    BULK = "bulk"
    XBOUNDARY = "xboundary"


def is_kind(*kinds: Kind) -> pl.Expr:
    return pl.col("kind").is_in([kind.value for kind in kinds]).fill_null(False)


ON_SAPS = is_kind(Kind.END_USER, Kind.UNIT)
BOUNDARY = is_kind(Kind.BULK, Kind.XBOUNDARY)


def wired(column: str) -> pl.Expr:
    """`parent_of` or `child_of` where it counts. SAPS NMIs and boundary meters have neither."""
    return pl.when(~ON_SAPS, ~BOUNDARY).then(column)


def on(day: date, *, version: int, rules: int = RULES) -> pl.DataFrame:
    today = queries.on(day)
    nmis = queries.read(NMIS, today, version=version, columns=["nmi", *NMI_COLUMNS]).rename(NAMES)
    if rules > 1:
        registered = streams.registered(day, timeline.end_after(day), version=version)
        nmis = _connected(nmis.update(registered.select("id", "streams"), on="id"))
    tnis = queries.read(TNIS, today, version=version, columns=["tni", *TNI_COLUMNS])
    dlfs = queries.nem_loss_factors(version=version).filter(timeline.in_force(day))
    msrps = queries.read(
        PARTICIPANTS,
        today,
        Q(role_category=codes.RoleCategory.MSRP),
        version=version,
        columns=["participant"],
    )
    implied = {tni: codes.region_of(tni) for tni in nmis["tni"].unique()}
    saps_nreg = codes.is_saps(pl.col("tni")) & (pl.col("classification") == "NREG")
    points = (
        nmis.join(tnis, on="tni", how="left")
        .join(dlfs.select(dlf="loss_code", dlf_factor="factor"), on="dlf", how="left")
        .with_columns(
            pl.col("region").fill_null(
                pl.col("tni").replace_strict(implied, default=None, return_dtype=pl.String)
            ),
            takes_part=pl.col("status").is_in(ON_MARKET),
            saps_nreg_frmp=pl.when(saps_nreg).then("participant"),
        )
        .with_columns(kind=_kind(msrps["participant"]))
        .with_columns(
            dlf_factor=pl.when(ON_SAPS).then(1).otherwise("dlf_factor"),
            profile_area=pl.when(~ON_SAPS).then("profile_area"),
        )
    )
    return points.with_columns(group=_group(points))


def _connected(nmis: pl.DataFrame) -> pl.DataFrame:
    """Children of transmission-connected parents are so too, at any depth."""
    transmission = pl.col("connection") == "transmission"
    is_parent = pl.col("parent_of").is_not_null() & ~pl.col("status").is_in(["G", "X"])
    while True:
        networks = nmis.filter(is_parent).group_by("parent_of").agg(transmission.all())
        beneath = pl.col("child_of").is_in(networks.filter("connection")["parent_of"].implode())
        follows = beneath & ~transmission
        if not nmis.select(follows.any()).item():
            return nmis
        inherited = pl.when(follows).then(pl.lit("transmission")).otherwise("connection")
        nmis = nmis.with_columns(connection=inherited)


def _kind(msrps: pl.Series) -> pl.Expr:
    cases = {
        Kind.UNIT: pl.col("saps_nreg_frmp").is_in(msrps.implode()),
        Kind.END_USER: codes.is_saps(pl.col("tni")),
        Kind.BULK: pl.col("classification") == "BULK",
        Kind.XBOUNDARY: pl.col("classification") == "XBOUNDRY",
        Kind.TRANSMISSION: pl.col("connection") == "transmission",
        Kind.GRID: pl.lit(True),
    }
    first = pl.coalesce(pl.when(holds).then(pl.lit(kind.value)) for kind, holds in cases.items())
    return pl.when("takes_part").then(first)


def _group(points: pl.DataFrame) -> pl.Expr:
    nested = points.select(wired("parent_of"), wired("child_of")).drop_nulls().unique()
    numbers = nested.unpivot()["value"].rank("dense").to_list()
    levels = networks.nesting(zip(numbers[: nested.height], numbers[nested.height :], strict=True))
    limits.NETWORK_DEPTH.check(len(levels.levels) + 1)
    network = pl.coalesce(wired("parent_of"), wired("child_of"))
    return pl.coalesce(
        pl.when(ON_SAPS).then("SAPS " + pl.col("tni")),
        "network " + network.replace(networks.trees(nested.rows())),
        "id",
    )
