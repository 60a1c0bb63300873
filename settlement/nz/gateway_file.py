"""A gateway's month as EIEP3, which an embedded network's owner sends its parent network."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import polars as pl
from django.db.models import Q

from marketfiles.common.cells import Cell, Code
from marketfiles.common.errors import InputError, NotFound, quoted
from marketfiles.common.readings import UFE
from marketfiles.nz.eiep import eiep3, periods, volumes
from marketfiles.nz.eiep.records import Header
from registry import access, queries
from registry.access import Viewer
from registry.markets import Market
from registry.tables import ICPS, NSPS
from settlement.meterdata import nz_volumes, store
from settlement.nz.standing import IN_SERVICE

PARTICIPANT = Code()


@dataclass(frozen=True)
class GatewayFile:
    content: bytes
    warnings: list[str]


def build(
    gateway: str,
    *,
    month: date,
    made: datetime,
    status: str = "I",
    sender: str | None = None,
    recipient: str | None = None,
    viewer: Viewer = access.OPERATOR,
) -> GatewayFile:
    """`gateway` is an NSP or its LE ICP. Volumes are as metered, under the LE ICP of each day."""
    start = month.replace(day=1)
    end = (start + timedelta(days=31)).replace(day=1)
    days = access.restrict(_feeder_days(gateway, start, end), viewer, ICPS, day="start")
    if days.is_empty():
        raise NotFound(f"{quoted(gateway)} is not a gateway with an LE ICP in {start:%B %Y}")
    nsps = days["gateway_for"].unique()
    found = nz_volumes.current(pin=store.pin(), start=start, end=end, ids=[*nsps, *days["id"]])
    spread = _by_period(found)
    loaded = pl.concat([nz_volumes.period_rows(found), spread]).filter(pl.col("flow") != UFE)
    first_feeder = days.sort("id").unique(["gateway_for", "start"], keep="first")
    under_nsp = loaded.rename({"id": "gateway_for"}).join(first_feeder, on=["gateway_for", "start"])
    under_feeders = loaded.join(days, on=["id", "start"]).join(
        under_nsp, on=["gateway_for", "flow", "start"], how="anti"
    )
    rows = pl.concat(part.select(volumes.SCHEMA.names()) for part in (under_nsp, under_feeders))
    if rows.is_empty():
        raise NotFound(f"no volumes of {quoted(gateway)} are loaded for {start:%B %Y}")
    sender = _parsed(PARTICIPANT, sender or _owner(nsps, start, end))
    local = made.astimezone(Market.NZ.timezone).replace(tzinfo=None)
    parent = _parsed(PARTICIPANT, recipient or days.sort("start")["network"][-1])
    header = Header("EIEP3", 1, sender, parent, local, rows.height, start, status)
    return GatewayFile(eiep3.write(header, rows), _warnings(rows, days))


def _parsed(cell: Cell, text: str) -> str:
    try:
        return str(cell.parse(text.strip()))
    except ValueError as error:
        raise InputError(str(error)) from error


def _feeder_days(gateway: str, start: date, end: date) -> pl.DataFrame:
    """Each LE ICP's `id`, `network` and `gateway_for`, for each day `start` of its service."""
    point = _parsed(volumes.PointId(), gateway)
    feeding = Q(reconciliation_type="LE", status__in=IN_SERVICE, gateway_for__isnull=False)
    named = Q(icp=point) | Q(gateway_for=point)
    feeders = queries.read(ICPS, feeding, named, queries.during(start, end))
    days = nz_volumes.days_of_span(start, end)
    return feeders.select("network", "gateway_for", id="icp", start=days).explode("start")


def _owner(nsps: pl.Series, start: date, end: date) -> str:
    listed = queries.read_among(NSPS, "nsp", nsps.to_list(), queries.during(start, end))
    if listed.is_empty():
        raise InputError(f"NSP {nsps[0]} is not in the registry, so name the sender")
    return str(listed.sort("start")["network"][-1])


def _by_period(found: nz_volumes.Current) -> pl.DataFrame:
    """Spread volumes as estimates for each period, in millionths that add up to the whole."""
    nth = pl.col("before") + pl.col("period")
    return (
        nz_volumes.span_days(found)
        .filter(pl.col("quality") != "N")
        .with_columns(period=pl.int_ranges(1, pl.col("count") + 1))
        .explode("period")
        .with_columns(
            stream=nz_volumes.STREAM_NAME,
            start="day",
            end=pl.col("day").dt.offset_by("1d"),
            value=nz_volumes.share(nth) - nz_volumes.share(nth - 1),
            estimated=True,
            line=pl.lit(None, pl.Int64),
        )
        .select(volumes.SCHEMA.names())
    )


def _warnings(rows: pl.DataFrame, days: pl.DataFrame) -> list[str]:
    counted = rows.group_by(*volumes.STREAM, "start").len()
    short = counted.filter(counted["len"] < periods.counts(counted["start"]))["start"]
    absent = days.join(rows, on="start", how="anti")["start"]
    incomplete = pl.concat([short, absent]).unique().sort()
    warnings = []
    if len(incomplete):
        warnings.append(
            f"volumes are missing on {len(incomplete)} of the month's days, first on "
            f"{incomplete[0]}. Those periods have no row"
        )
    if rows["line"].has_nulls():
        warnings.append("volumes with no period were spread evenly, and are marked as estimates")
    return warnings
