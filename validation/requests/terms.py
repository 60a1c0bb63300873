"""What each request code allows: the built-in defaults, under whatever an operator has loaded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from registry import installation, queries
from registry.markets import Market
from registry.timeline import Period
from validation.models.requests import RequestCode
from validation.tables import ANY, NONE, OBJECTION_CODES, OBJECTION_RIGHTS

LISTS = ("required", "optional")
WINDOWS = ("days_forward", "days_back")


@dataclass(frozen=True)
class Terms:
    """Days are business days, and None is no limit. `initiated_by` reads like `FRMP or new RP`."""

    code: str
    description: str
    initiated_by: str
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    action: str = "change"
    direction: str = "either"
    days_forward: int | None = None
    days_back: int | None = None
    days_to_object: int = 0
    days_to_clear: int = 20

    @property
    def fields(self) -> tuple[str, ...]:
        return self.required + self.optional

    @property
    def initiators(self) -> list[tuple[bool, str]]:
        """For each party that may initiate: whether it is the new holder, and of which role."""
        return [
            (who.startswith("new "), who.split()[-1]) for who in self.initiated_by.split(" or ")
        ]

    def as_row(self) -> dict[str, Any]:
        """In the form of the request_codes table."""
        row = {"request_code": self.code} | {k: v for k, v in vars(self).items() if k != "code"}
        row |= {name: " ".join(row[name]) or NONE for name in LISTS}
        return row | {name: ANY if row[name] is None else str(row[name]) for name in WINDOWS}


class Place(NamedTuple):
    """What picks the terms for a point. The jurisdiction also picks the public holidays."""

    jurisdiction: str | None = None
    classification: str | None = None


class CodeBook:
    """One market's terms on a day. A more specific row wins, and its blanks inherit."""

    def __init__(self, market: Market, defaults: Mapping[str, Terms], *, day: date) -> None:
        self.defaults = defaults
        # An operator's own codes are numbers in the NEM, and names in New Zealand.
        self._rows: list[Any] = [
            row
            for row in RequestCode.objects.filter(queries.on(day)).values()
            if row["request_code"] in defaults
            or row["request_code"].isdecimal() == (market is Market.NEM)
        ]
        self._known: dict[tuple[str, Place], Terms | None] = {}

    @cached_property
    def is_binding(self) -> bool:
        """Whether requests go on to MSATS, which takes less than a registry of our own does."""
        return installation.is_own()

    def terms(self, code: str, place: Place) -> Terms | None:
        if (code, place) not in self._known:
            self._known[code, place] = self._resolve(code, place)
        return self._known[code, place]

    def scopes(self) -> list[tuple[str, Place]]:
        """Each code, and each place in which it has terms of its own."""
        loaded = [
            (row["request_code"], Place(row["jurisdiction"], row["classification"]))
            for row in self._rows
        ]
        return list(dict.fromkeys([(code, Place()) for code in self.defaults] + loaded))

    def _resolve(self, code: str, place: Place) -> Terms | None:
        terms = self.defaults.get(code) or Terms(code, "", initiated_by="")
        for row in _applying(self._rows, code, place):
            given = {name: row[name] for name in vars(terms) if row.get(name) is not None}
            for name in given.keys() & LISTS:
                given[name] = _listed(given[name])
            for name in given.keys() & WINDOWS:
                given[name] = None if given[name] == ANY else int(given[name])
            terms = replace(terms, **given)
        return terms if terms.initiated_by and terms.direction != "never" else None


def objection_codes(code: str, role: str, place: Place, *, day: date) -> tuple[str, ...]:
    """The grounds on which a role may object to a code. By default, any role may use any."""
    rows = queries.read(OBJECTION_RIGHTS, queries.on(day)).to_dicts()
    ranked = _applying([row for row in rows if row["role"] in (role, None)], code, place)
    if not ranked:
        return OBJECTION_CODES
    return _listed(sorted(ranked, key=lambda row: row["role"] is not None)[-1]["objection_codes"])


def _listed(text: str) -> tuple[str, ...]:
    return () if text == NONE else tuple(text.split())


def _applying(rows: Iterable[Period], code: str, place: Place) -> list[Period]:
    """The rows that cover a code and place, the most specific last."""
    return sorted(
        (
            row
            for row in rows
            if row["request_code"] == code
            and row["jurisdiction"] in (place.jurisdiction, None)
            and row["classification"] in (place.classification, None)
        ),
        key=lambda row: (row["jurisdiction"] is not None, row["classification"] is not None),
    )
