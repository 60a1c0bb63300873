"""The National Electricity Market, for the machinery of runs."""

from datetime import date

import numpy as np
import polars as pl

from registry import timeline
from registry.access import Viewer
from registry.markets import Market
from registry.tables import NMIS
from settlement.engine import nem
from settlement.engine.arrays import Floats, any_by_row, row_totals
from settlement.engine.difference import Flows
from settlement.meterdata import estimates, store
from settlement.nem import amounts, problems, reshaping, shaping, standing, streams, ufe, workings
from settlement.nem.streams import ACCUMULATED
from settlement.nem.totals import Totals
from settlement.nem.ufe import Factors
from settlement.runs import files, gaps, readings
from settlement.runs.adapter import CONCERNS, Adapter, Computed, Draft, Explanation, Finished, Pins
from settlement.runs.results import Day
from settlement.runs.staleness import PRICE_CAUSES, PROFILE


class NemAdapter(Adapter[Day]):
    market = Market.NEM
    table = NMIS
    sources = standing.SOURCES

    def periods(self, day: date) -> int:
        return nem.INTERVALS

    def standing(self, day: date, pins: Pins) -> pl.DataFrame:
        return standing.on(day, version=pins["registry"], rules=pins.get("rules", 1))

    def compute(self, points: pl.DataFrame, index: pl.DataFrame, day: date, pins: Pins) -> Computed:
        """UFE is allocated here by the loaded factors. `finish` redoes it where others are used."""
        worked = workings.build(points, index, day, pins)
        read, result, settled = worked.readings, worked.result, worked.result.settled
        share = nem.estimated_share(worked.inputs, result, estimated=read.estimated, read=read.read)
        allocated = Factors.loaded(day, pins).allocate(points, settled.consumption)
        has_figure = pl.Series(any_by_row(~np.isnan(settled.consumption)))
        withheld = np.zeros(points.height, bool)
        network = worked.inputs.wiring.parent_of[result.netting.parents]
        withheld[result.netting.parents] = result.netting.withheld[network].any(axis=1)
        incomplete = result.lacking.any(axis=1) | withheld
        points = points.with_columns(
            settled=~standing.BOUNDARY & has_figure,
            consumption_kwh=row_totals(settled.consumption),
            generation_kwh=row_totals(settled.generation),
            ufe_kwh=row_totals(allocated),
            estimated_share=share,
            provisional=result.provisional | incomplete,
            provisional_energy=result.provisional | incomplete,
            incomplete=incomplete,
        ).hstack(_coarseness(points, read.index))
        return Computed(
            points,
            {"consumption": settled.consumption, "generation": settled.generation},
            problems.find(worked, points, index, rules=pins.get("rules", 1)),
            {"totals": Totals.of(points, settled).to_frame()},
        )

    def meter_changes(self, old: store.Pin, new: store.Pin, day: date) -> pl.DataFrame:
        end = timeline.end_after(day)
        ids = pl.concat(
            [
                store.touched(old, new, start=day, end=end, market=self.market),
                store.touched(old, new, market=self.market, accumulated=True),
                estimates.reached_by(old, new, start=day, end=end),
            ]
        )
        if ids.is_empty():
            return ids.to_frame()
        both = (readings.between(pin, day, end, self.market, ids.unique()) for pin in (old, new))
        return streams.differing(*both).select("id")

    def finish(self, draft: Draft[Day]) -> Finished:
        day = draft.day
        totals = _totals(draft)
        loaded = Factors.loaded(day.date, day.pins)
        table, ufe_gaps = ufe.work_out(
            day.points, totals, loaded, ufe.usual_areas(day.date, day.pins)
        )
        factors = Factors.used(table)
        unsure = pl.col("local_area").is_in(table.filter("provisional")["local_area"].implode())
        points = _with_ufe(draft, factors, loaded).with_columns(
            provisional=pl.col("provisional_energy") | (ufe.BEARS_UFE & unsure.fill_null(False))
        )
        prices = amounts.Prices.on(day.date, day.pins)
        lines, money_gaps = amounts.work_out(points, totals, factors, prices)
        tables = {"totals": totals.to_frame(), "ufe_factors": table, "amounts": lines}
        return Finished(points, gaps.joined([ufe_gaps, money_gaps]), tables)

    def interval_ufe(self, day: Day, points: pl.DataFrame, stored: dict[str, Floats]) -> Floats:
        return Factors.used(day.table("ufe_factors")).allocate(points, stored["consumption"])

    def concerned(self, points: pl.DataFrame, kind: str, subject: str) -> pl.Expr:
        if kind == "ufe_factor":
            return ufe.BEARS_UFE & (pl.col("local_area") == subject)
        on_saps = standing.ON_SAPS if kind == "saps_price" else ~standing.ON_SAPS
        return pl.col("settled") & on_saps & (pl.col("region") == subject)

    def reached(self, day: Day, other: Pins) -> pl.DataFrame:
        found = {PRICE_CAUSES["ufe_factor"]: ufe.newly_usual, PROFILE: reshaping.reshaped}
        return pl.concat(
            find(day, other).with_columns(cause=pl.lit(cause)).select(list(CONCERNS))
            for cause, find in found.items()
        )

    def pools(self, day: Day) -> pl.Expr:
        computed = day.table("ufe_factors").filter("has_bulk", pl.col("source") != "loaded")
        pooled = pl.col("local_area").is_in(computed["local_area"].implode())
        return pl.when(ufe.IN_THE_SUMS, pooled).then("local_area")

    def point_amounts(self, day: Day, points: pl.DataFrame) -> pl.Series:
        prices = amounts.Prices.on(day.date, day.pins)
        found = [pl.DataFrame(schema={"at": pl.get_index_type(), "amount": amounts.DOLLARS})]
        for part in day.intervals(amounts.as_billed(day, points).with_row_index("at")):
            priced, _ = prices.apply(part.points, part.generation - part.consumption - part.ufe)
            found.append(priced.select(part.points["at"], "amount"))
        return pl.concat(found).sort("at")["amount"]

    def explain(self, day: Day, point: str, interval: int | None, viewer: Viewer) -> Explanation:
        from settlement.nem import explaining, wording

        data = explaining.explain(day, point, interval, viewer)
        return Explanation(data, wording.lines(data))


def _coarseness(points: pl.DataFrame, index: pl.DataFrame) -> pl.DataFrame:
    """What tells whether a revised profile concerns each point."""
    used = index.filter(~pl.col("set_aside"))
    periods = (
        used.filter(ACCUMULATED)
        .group_by("id")
        .agg(read_from=pl.col("start").min(), read_until=shaping.AFTER.max())
    )
    coarse = pl.col("id").is_in(used.filter(shaping.COARSE)["id"].implode())
    found = points.select("id", coarse=coarse).join(
        periods, on="id", how="left", maintain_order="left"
    )
    return found.drop("id")


def _totals(draft: Draft[Day]) -> Totals:
    nothing = np.empty((0, nem.INTERVALS))
    totals = Totals.of(draft.day.points.clear(), Flows(nothing, nothing))
    if draft.earlier and draft.replaced is not None:
        totals = Totals.from_frame(draft.earlier.table("totals"))
        for points, stored in draft.earlier.matrices(draft.replaced):
            totals = totals.plus(Totals.of(points, Flows(**stored)), -1)
    for tables in draft.parts:
        totals = totals.plus(Totals.from_frame(files.read(tables["totals"])))
    return totals


def _with_ufe(draft: Draft[Day], factors: Factors, loaded: Factors) -> pl.DataFrame:
    """Allocates UFE again to the points whose figure was worked with other factors."""
    points = draft.day.points
    redo = pl.col("local_area").is_in(factors.differing(loaded).implode())
    if draft.earlier:
        before = Factors.used(draft.earlier.table("ufe_factors"))
        kept = pl.col("file").is_in(draft.earlier.points["file"].unique().implode())
        changed = pl.col("local_area").is_in(factors.differing(before).implode())
        redo = pl.when(kept).then(changed).otherwise(redo)
    daily = points["ufe_kwh"].to_numpy(writable=True)
    outdated = points.with_row_index("at").filter(ufe.BEARS_UFE, "settled", redo)
    for rows, stored in draft.day.matrices(outdated, ["consumption"]):
        daily[rows["at"].to_numpy()] = row_totals(factors.allocate(rows, stored["consumption"]))
    return points.with_columns(ufe_kwh=daily)


ADAPTER = NemAdapter()
