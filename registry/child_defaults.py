"""What a child takes from its parent, in a plan and in an import alike."""

from datetime import date

import polars as pl

from registry import codes, installation, queries, timeline
from registry.tables import NMIS, PARTICIPANTS
from registry.timeline import Period

PARENT_OF, CHILD_OF = "embedded_network_parent", "embedded_network_child"
OFF_MARKET = "N"


def inherited(parent: Period) -> Period:
    """What any child of this parent has, unless it is given its own."""
    return {"lr": parent["frmp"], "tni": parent["tni"], "dlf": parent["dlf"]}


def of_new_child(parent: Period, *, on_market: bool) -> Period:
    """The further defaults of a child that does not exist yet."""
    region = codes.region_of(parent["tni"])
    defaults = {
        "status": "A" if on_market else OFF_MARKET,
        "classification": "SMALL",
        "jurisdiction": parent["jurisdiction"] or (region and region[:-1]),
        "frmp": None if on_market else parent["frmp"],
    }
    if parent["connection"] != NMIS.blank["connection"]:
        defaults["connection"] = parent["connection"]
    return defaults


def following(
    parent: list[Period], start: date, end: date
) -> list[tuple[date, date, Period | None]]:
    """The days from `start` to `end`, split by the parent's period that is nearest to each."""
    if not parent:
        return [(start, end, None)]
    edges = [timeline.ALWAYS, *(period["start"] for period in parent[1:]), timeline.OPEN]
    spans = zip(edges, edges[1:], parent, strict=False)
    return [(max(a, start), min(b, end), gate) for a, b, gate in spans if a < end and b > start]


def own_enm() -> str | None:
    """The owner's id as an ENM, where there is just one that it can be."""
    owners = installation.owners()
    roles = queries.read_among(PARTICIPANTS, "participant", owners)
    managers = set(roles.filter(pl.col("role") == codes.Role.ENM)["participant"])
    candidates = managers or owners - set(roles["participant"])
    return min(candidates) if len(candidates) == 1 else None
