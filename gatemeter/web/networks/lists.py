"""The lists of embedded networks and of stand-alone power systems."""

from collections import Counter, defaultdict
from datetime import date
from typing import Any

import django_tables2 as tables
import polars as pl
from django.db.models import Count

from gatemeter.services import clock
from gatemeter.web import addresses, listings
from gatemeter.web.listings import Row
from gatemeter.web.pages import Page
from registry import access, bulk, points, queries, trees
from registry.access import Viewer
from registry.trees import Kind

SECONDARY_TYPES = {
    "embedded": "NZ embedded network's site",
    "customer": "NZ customer network",
    "extension": "NZ network extension",
}


def today_of(kind: Kind) -> date:
    return clock.today(points.MARKETS[trees.SHAPES[kind].points])


def _listed(viewer: Viewer, kind: Kind, *columns: str) -> pl.DataFrame:
    names = (trees.SHAPES[kind].codes.key[0], "description", *columns)
    rows = trees.networks(viewer, kind, today_of(kind)).values_list(*names)
    return bulk.frame_of(rows, dict.fromkeys(names, pl.String()))


class Size(tables.Column):
    """How many of a network's points the viewer reads, counted only for the rows on show."""

    def __init__(self, viewer: Viewer, heading: str, id: str) -> None:
        super().__init__(
            heading, orderable=False, empty_values=(), attrs={"cell": {"class": "figure-cell"}}
        )
        self.viewer, self.id = viewer, id
        self.counts: Counter[tuple[Kind, str]] | None = None

    def render(self, record: Row, table: tables.Table) -> str:
        if self.counts is None:
            self.counts = self.count([row.record for row in table.paginated_rows])
        return f"{self.counts[record.get('kind', Kind.SAPS), record[self.id]]:,}"

    def count(self, rows: list[Row]) -> Counter[tuple[Kind, str]]:
        ids = defaultdict(list)
        for row in rows:
            ids[Kind(row.get("kind", Kind.SAPS))].append(row[self.id])
        counts: Counter[tuple[Kind, str]] = Counter()
        for kind in ids:
            shape = trees.SHAPES[kind]
            inside = shape.points.rows.filter(
                queries.on(today_of(kind)),
                access.scope(self.viewer, shape.points),
                ~trees.GONE[shape.points],
                **{f"{shape.inside}__in": ids[kind]},
            )
            counts.update(
                {(kind, id): n for id, n in inside.values_list(shape.inside).annotate(Count("pk"))}
            )
        return counts


class Networks(Page):
    template_name = "web/networks/networks.html"

    def content(self) -> dict[str, Any]:
        def part(kind: Kind, type: pl.Expr, where: pl.Expr, *columns: str) -> pl.DataFrame:
            return _listed(self.viewer, kind, *columns).select(
                pl.first().alias("network"),
                "description",
                type=type,
                where=where,
                kind=pl.lit(kind.value),
            )

        locality = pl.concat_str("locality", "state", separator=" ", ignore_nulls=True)
        secondary = pl.col("kind").replace(SECONDARY_TYPES)
        parts = [
            part(Kind.EMBEDDED, pl.lit("Embedded network"), locality, "locality", "state"),
            part(Kind.NSP, pl.lit("NZ embedded network"), pl.col("parent_nsp"), "parent_nsp"),
            part(Kind.SECONDARY, secondary, pl.col("nsp"), "kind", "nsp"),
        ]
        heading = "NMIs or ICPs" if self.viewer.operator else "Your NMIs or ICPs"
        return {
            "title": "Embedded networks",
            "lede": "With New Zealand's customer networks and network extensions.",
            "listing": listings.of_frame(
                self.request,
                pl.concat(parts).sort("network"),
                name="networks",
                empty="There is no network of yours today. A guided plan sets one up.",
                links={"network": lambda row: addresses.network(Kind(row["kind"]), row["network"])},
                choices=["type"],
                hidden=["kind"],
                columns={"size": Size(self.viewer, heading, "network")},
            ),
        }


class Systems(Page):
    template_name = "web/networks/systems.html"

    def content(self) -> dict[str, Any]:
        heading = "NMIs" if self.viewer.operator else "Your NMIs"
        return {
            "title": "Stand-alone power systems",
            "lede": "Each SAPS has a TNI of its own.",
            "listing": listings.of_frame(
                self.request,
                _listed(self.viewer, Kind.SAPS, "region", "local_area").sort("tni"),
                name="saps",
                empty="There is no SAPS of yours today. A distributor establishes one by a plan.",
                links={"tni": lambda row: addresses.saps(row["tni"])},
                choices=["region"],
                columns={"size": Size(self.viewer, heading, "tni")},
            ),
        }
