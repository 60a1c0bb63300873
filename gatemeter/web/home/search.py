"""The one search box."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from django.db.models import Q
from django.http import HttpRequest
from django.shortcuts import redirect

from gatemeter.services import clock
from gatemeter.web import addresses, wording
from gatemeter.web.pages import Page
from marketfiles.common.errors import InputError
from registry import discovery, points, queries, trees
from registry.tables import ICPS, NMIS
from registry.trees import Kind
from validation.requests import queries as requests

MOST_HITS = 20
LONGEST = 200
NETWORKS = {shape.codes.key[0]: kind for kind, shape in trees.SHAPES.items()}


@dataclass(frozen=True)
class Result:
    kind: str
    id: str
    description: str | None
    address: str


class Search(Page):
    template_name = "web/home/search.html"

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        text = request.GET.get("q", "").strip()[:LONGEST]
        found = list(self.in_registry(text)) if text else []
        own_point = any(result.kind in ("NMI", "ICP") for result in found)
        found = [*self.requests(text, by_reference=not own_point), *found] if text else []
        if len(found) == 1:
            return redirect(found[0].address)
        others = [] if own_point or self.viewer.operator else list(_discovered(text))
        more = len(found) >= MOST_HITS
        return self.show(search_text=text, found=found, others=others, more=more)

    def content(self) -> dict[str, Any]:
        return {"title": "Search"}

    def in_registry(self, text: str) -> Iterator[Result]:
        today = clock.today()
        hits = discovery.search(self.viewer, text, today, most=MOST_HITS)
        with_a_page = set()
        for key, kind in NETWORKS.items():
            if ids := [hit.id for hit in hits if hit.kind == key]:
                own = trees.networks(self.viewer, kind, today).filter(**{f"{key}__in": ids})
                with_a_page |= {(key, id) for id in own.values_list(key, flat=True)}
        for hit in hits:
            kind_of: Kind | None = NETWORKS.get(hit.kind)
            if kind_of is None:
                address = addresses.point(hit.id)
            elif (hit.kind, hit.id) in with_a_page:
                address = addresses.network(kind_of, hit.id)
            else:
                address = addresses.code(trees.SHAPES[kind_of].codes.kind, hit.id)
            yield Result(wording.label(hit.kind), hit.id, hit.description, address)

    def requests(self, text: str, *, by_reference: bool) -> Iterator[Result]:
        if number := re.fullmatch(r"(?:request\s*)?#?([0-9]{1,9})", text.lower()):
            wanted = Q(pk=int(number[1]))
        elif by_reference and len(text) >= 3:
            wanted = Q(reference__icontains=text)
        else:
            return
        for record in requests.visible(self.viewer).filter(wanted).order_by("-pk")[:MOST_HITS]:
            about = f"{record.reference or record.code}, {record.subject}"
            status = record.get_status_display()
            yield Result(
                "Request", str(record.pk), f"{about} ({status})", f"/requests/{record.pk}/"
            )


def _discovered(text: str) -> Iterator[dict[str, Any]]:
    """Other participants' points, as discovery shows them to anyone."""
    point = None
    with suppress(InputError):
        point = queries.identify(text)[1]
    for table in (NMIS, ICPS):
        today, key = clock.today(points.MARKETS[table]), table.key[0]
        with suppress(InputError):
            found = discovery.discover(table, today, point=point)[0] if point else None
            if found is None or found.is_empty():
                found = discovery.discover(table, today, address=text)[0]
            for row in found.head(MOST_HITS).to_dicts():
                yield row | {"key": key, "id": row[key]}
