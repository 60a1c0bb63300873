"""What a market gives the machinery of runs.

A day is a frame of *points*. Points that affect each other share a `group`, and a part is some
whole groups. A group's figures may depend only on its rows and on the meter data of their ids: a
revision relies on that when it keeps the groups in which neither changed.
"""

import importlib
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Generic, NotRequired, Protocol, TypedDict, TypeVar

import polars as pl

from registry import access, timeline
from registry.access import Viewer
from registry.markets import Market
from registry.tables import DatedTable
from settlement.engine.arrays import Floats
from settlement.meterdata import store
from settlement.runs import gaps

# `results.Day`, which asks the adapter how to read itself.
Day = TypeVar("Day")

FLOWS = ("consumption", "generation", "ufe")
ENERGY = tuple(f"{flow}_kwh" for flow in FLOWS)
CONCERNS = dict.fromkeys(["id", "cause", "subject"], pl.String())


class Pins(TypedDict):
    registry: int
    meter: store.Pin
    prices: Any
    rules: NotRequired[int]  # Which arithmetic the run was settled by. Absent, it is 1.


@dataclass(frozen=True)
class Source:
    """Standing data that settlement reads, for telling which changes matter.

    A change to `columns` of a period concerns the points that hold its `key` in any of `matches`.
    Periods that fail `matters` are ignored. For the market's own table, `matches` is `("id",)`.
    """

    table: DatedTable
    key: str
    columns: tuple[str, ...]
    matches: tuple[str, ...]
    matters: pl.Expr | None = None


@dataclass(frozen=True)
class Computed:
    """A part's result.

    `points` is the frame that came in, in the same order, plus: `settled` (it gets a row in
    reports), the floats `consumption_kwh`, `generation_kwh`, `ufe_kwh` and `estimated_share`, and
    `provisional`. `intervals` has a matrix for `consumption`, `generation` and anything else to
    keep, with a row for each point and NaN where it was not settled. `gaps` is as in `runs.gaps`.
    `tables` are handed to `finish`.
    """

    points: pl.DataFrame
    intervals: dict[str, Floats]
    gaps: pl.DataFrame
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class Draft(Generic[Day]):
    """A day whose parts are all computed. `points` has every point, new or kept.

    `parts` names each new part's tables, for `runs.files.read`. When the rest was kept from
    `earlier`, `replaced` holds those of its points that were not.
    """

    day: Day
    points: pl.DataFrame
    parts: list[dict[str, str]]
    earlier: Day | None = None
    replaced: pl.DataFrame | None = None


@dataclass(frozen=True)
class Finished:
    """The day's points, gaps beyond the parts' own, and tables to keep for `Day.table`."""

    points: pl.DataFrame
    gaps: pl.DataFrame
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class Explanation:
    """`data` is ready for JSON, and `lines` say the same in words."""

    data: dict[str, Any]
    lines: list[str]


class Adapter(Protocol[Day]):
    """Subclass it to inherit the defaults, which suit a market with no money and no last step."""

    market: Market
    table: DatedTable
    sources: tuple[Source, ...]

    def periods(self, day: date) -> int: ...

    def standing(self, day: date, pins: Pins) -> pl.DataFrame:
        """A row for each registered id, with everything from the registry that bears on it.

        It needs `id`, `group`, `participant` and `takes_part` (its meter data matters). The
        machinery adds a row for each id that has meter data and is not here, with `registered`
        false, `takes_part` true, a group of its own and the other columns null.
        """

    def compute(self, points: pl.DataFrame, index: pl.DataFrame, day: date, pins: Pins) -> Computed:
        """Settles whole groups, sorted by group and id. `index` is their meter data's."""

    def meter_changes(self, old: store.Pin, new: store.Pin, day: date) -> pl.DataFrame:
        """The `id` of all whose meter data for that day reads differently under the two pins."""
        return store.changes(old, new, start=day, end=timeline.end_after(day), market=self.market)

    def finish(self, draft: Draft[Day]) -> Finished:
        return Finished(draft.points, gaps.joined([]))

    def interval_ufe(self, day: Day, points: pl.DataFrame, stored: dict[str, Floats]) -> Floats:
        return stored["ufe"]

    def concerned(self, points: pl.DataFrame, kind: str, subject: str) -> pl.Expr:
        """Which points a changed `price`, `saps_price` or `ufe_factor` bears on."""
        return pl.lit(False)

    def reached(self, day: Day, other: Pins) -> pl.DataFrame:
        """`CONCERNS` of the points that are reached by what `other` changes on other days too."""
        return pl.DataFrame(schema=CONCERNS)

    def pools(self, day: Day) -> pl.Expr:
        """A name shared by points whose UFE depends on each other beyond their group, or null."""
        return pl.lit(None, pl.String)

    def point_amounts(self, day: Day, points: pl.DataFrame) -> pl.Series | None:
        """Each point's unrounded dollars, null where withheld. None in a market with no money."""
        return None

    def may_explain(self, day: Any, point: str, viewer: Viewer) -> bool:
        return access.may_read(viewer, self.table, point, day.date, version=day.pins["registry"])

    def explain(self, day: Day, point: str, interval: int | None, viewer: Viewer) -> Explanation:
        """The viewer may read `point`, which is one of the day's, and `interval` is in range."""


def adapter_for(market: str) -> Adapter[Any]:
    return importlib.import_module(f"settlement.{Market(market)}.adapter").ADAPTER
