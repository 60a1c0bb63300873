"""Finds the what-if that turns the run's figure into AEMO's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import polars as pl

from registry import queries as registry
from settlement.engine.arrays import Floats
from settlement.nem.workings import flags
from settlement.reconcile.alignment import Row, Series, in_periods
from settlement.reconcile.reading import CONT_RATIO, UFEA, Key
from settlement.reconcile.suspects import ON_MARKET, Suspects, net
from settlement.reconcile.whatifs import Bench, Cause, Effect, WhatIf
from settlement.runs.gaps import named

DLF_STEP = 0.01
PLAUSIBLE_DLFS = (0.8, 1.3)
MOST_AT_ONCE = 3
MOST_COMBINED = 40
COMBINATIONS_TRIED = 4
MISREADINGS = {-1.0: "--sign", 1000.0: "--unit", 0.001: "--unit"}
NONE_FITS = (
    "None of the causes fits: not a child left in, an off-market child taken off, another DLF, "
    "another version of the data or a missing day"
)


@dataclass(frozen=True)
class Finding:
    """`whatifs` are those that the engine confirmed."""

    cause: str
    detail: str
    ids: tuple[str, ...] = ()
    whatifs: tuple[WhatIf, ...] = ()

    @classmethod
    def of(cls, whatifs: Sequence[WhatIf]) -> "Finding":
        return cls(
            "; ".join(dict.fromkeys(whatif.cause for whatif in whatifs)),
            "; ".join(whatif.detail.replace("{}", named(whatif.ids), 1) for whatif in whatifs),
            tuple(dict.fromkeys(id for whatif in whatifs for id in whatif.ids)),
            tuple(whatifs),
        )


@dataclass(frozen=True)
class Trial:
    whatifs: tuple[WhatIf, ...]
    effect: Effect

    def moves(self, row: Row) -> Series:
        series = self.effect.get(row.key, {})
        nothing = np.zeros(row.periods)
        return {
            name: in_periods(series[name], row.periods, name) if name in series else nothing
            for name in row.residual
            if name != UFEA
        }

    def left(self, row: Row) -> Series:
        return {name: row.residual[name] - moved for name, moved in self.moves(row).items()}

    def agrees(self, row: Row) -> bool:
        return not any(row.beyond(name, left).any() for name, left in self.left(row).items())

    def fits(self, row: Row) -> bool:
        """It must remove most of the difference, not just nudge it within the tolerance."""
        left = self.left(row)
        return all(
            not row.beyond(name, left[name]).any()
            and np.abs(left[name]).max() <= np.abs(row.residual[name]).max() / 2
            for name in row.differing_energy
        )


class Tester:
    """Explains the differences of one day. `rows` has the rows that agree too."""

    def __init__(self, bench: Bench, rows: dict[Key, Row]) -> None:
        self.bench = bench
        self.rows = rows

    def explain(self, row: Row) -> Finding:
        if finding := _misread(row):
            return finding
        suspects = Suspects(self.bench, row)
        if suspects.points.is_empty():
            return Finding(Cause.NONE_FITS, f"{NONE_FITS}. The run has no NMI on this row")
        trials = [self._try(whatif) for whatif in suspects.whatifs()]
        dlfs = [trial for ids in suspects.dlf_holders() for trial in self._other_dlfs(row, ids)]
        fitting = [trial for trial in trials + dlfs if trial.fits(row)]
        if not any(values.any() for values in row.theirs.values()):
            fitting = [trial for trial in fitting if trial.agrees(row)]
            if not fitting:
                return _empty_in_the_file(suspects)
        if all(trial.whatifs[0].guess for trial in fitting):
            fitting += [trial for trial in self._combined(row, trials) if trial.fits(row)]
        if not fitting:
            return _missing_from_the_run(suspects) or Finding(Cause.NONE_FITS, NONE_FITS)
        return self._best(row, fitting)

    def _try(self, *whatifs: WhatIf) -> Trial:
        return Trial(whatifs, self.bench.effect(whatifs))

    def _best(self, row: Row, fitting: list[Trial]) -> Finding:
        """The other rows decide between causes that move this one alike.

        A child left in and a child with no data both raise the parent, but only the second also
        lowers the child's own row.
        """

        def weakness(trial: Trial) -> tuple[object, ...]:
            moved = [
                other
                for key in trial.effect
                if (other := self.rows.get(key))
                and any(other.beyond(name, m).any() for name, m in trial.moves(other).items())
            ]
            error = max(np.abs(left).max() for left in trial.left(row).values())
            return (
                not trial.agrees(row),
                sum(not other.differing_energy for other in moved),
                -sum(trial.agrees(other) for other in moved),
                any(whatif.guess for whatif in trial.whatifs),
                round(float(error), 4),
                sum(len(whatif.ids) for whatif in trial.whatifs),
            )

        weighed = [(weakness(trial), Finding.of(trial.whatifs)) for trial in fitting]
        least = min(weight for weight, _ in weighed)
        equals = {(f.cause, f.ids): f for weight, f in reversed(weighed) if weight == least}
        best = next(finding for weight, finding in weighed if weight == least)
        del equals[best.cause, best.ids]
        if rivals := [f"{cause} ({named(ids)})" for cause, ids in sorted(equals)]:
            return replace(best, detail=f"{best.detail}. Fits as well: {named(rivals)}")
        return best

    @cached_property
    def _listed_dlfs(self) -> dict[float, str]:
        codes = registry.nem_loss_factors().sort("loss_code", descending=True)
        listed = {
            float(f): f"a factor of {code}" for code, f in codes["loss_code", "factor"].rows()
        }
        return listed | {1.0: "no losses"}

    def _other_dlfs(self, row: Row, ids: tuple[str, ...]) -> Iterator[Trial]:
        """Fits a factor by the secant method, then tries the nearest listed one and a round one."""
        used = self.bench.unaltered([WhatIf(Cause.OTHER_DLF, ids, "")])[0].points
        own = float(used.filter(id=ids[0])["dlf_factor"].item())

        def trial(factor: float, source: str = "", *, guess: bool = False) -> Trial:
            detail = f"AEMO's figure is the run's with a DLF of {factor} ({source}) for {{}}"
            whatif = WhatIf(Cause.OTHER_DLF, ids, f"{detail}, not {own}", dlf=factor, guess=guess)
            return self._try(whatif)

        def flat(series: Series) -> Floats:
            return np.concatenate([series[name] for name in row.differing_energy])

        factor, residual = own + DLF_STEP, flat(row.residual)
        for _ in range(3):
            slope = flat(trial(factor).moves(row)) / (factor - own)
            if not slope.any():
                return
            factor = own + float(slope @ residual / (slope @ slope))
            astray = np.abs(residual - slope * (factor - own)).sum() > np.abs(residual).sum() / 2
            if astray or factor <= 0 or abs(factor - own) < 1e-9:
                return
        nearest = min(self._listed_dlfs, key=lambda listed: abs(listed - factor))
        yield trial(nearest, self._listed_dlfs[nearest])
        # Some factor explains any one period, so one period is no evidence for it.
        periods = sum(row.beyond(name, row.residual[name]) for name in row.differing_energy)
        if np.count_nonzero(periods) > 1 and PLAUSIBLE_DLFS[0] <= factor <= PLAUSIBLE_DLFS[1]:
            for rounded in dict.fromkeys([round(factor, 4), round(factor, 6)]):
                yield trial(rounded, "fitted; no loaded code has it", guess=True)

    def _combined(self, row: Row, trials: list[Trial]) -> Iterator[Trial]:
        """Tries together the few what-ifs whose net effects add up nearest to the difference."""
        residual = net(row.residual)
        moving = [trial for trial in trials if net(trial.moves(row)).any()][:MOST_COMBINED]
        moves = np.array([net(trial.moves(row)) for trial in moving])
        for size in range(2, min(len(moving), MOST_AT_ONCE) + 1):
            sets = np.array(list(combinations(range(len(moving)), size)))
            overlaps = (moves @ moves.T)[sets[:, :, None], sets[:, None, :]].sum(axis=(1, 2))
            errors = overlaps - 2 * (moves @ residual)[sets].sum(axis=1) + residual @ residual
            for at in np.argsort(errors.round(9), kind="stable")[: COMBINATIONS_TRIED * size]:
                whatifs = [moving[member].whatifs[0] for member in sets[at]]
                ids = [id for whatif in whatifs for id in whatif.ids]
                if errors[at] < residual @ residual / 4 and len(ids) == len(set(ids)):
                    yield self._try(*whatifs)


def _misread(row: Row) -> Finding | None:
    names = [name for name in row.differing_energy if name != CONT_RATIO]
    for factor, option in MISREADINGS.items():
        if names and all(
            row.theirs[name].any()
            and np.allclose(row.theirs[name], row.ours[name] * factor, 1e-6, 1e-6 * max(factor, 1))
            for name in names
        ):
            detail = f"No cause fits, but the file has {factor:g} times the run's figure"
            return Finding(Cause.NONE_FITS, f"{detail}: check {option}")
    return None


def _empty_in_the_file(suspects: Suspects) -> Finding:
    ids = tuple(suspects.points.filter(suspects.in_row, "settled")["id"])
    held = "only zeros or blanks" if suspects.row.in_file else "no row"
    return Finding(Cause.MISSING_DAY, f"The file has {held} on this day for {named(ids)}", ids)


def _missing_from_the_run(suspects: Suspects) -> Finding | None:
    """With no data the engine has nothing to try. The difference must at least fill the hole."""
    row, points = suspects.row, suspects.points
    differs = np.any([row.beyond(n, row.residual[n]) for n in row.differing_energy], axis=0)
    holes = (
        np.isnan(suspects.metered) & flags(points, ON_MARKET & (pl.col("status") == "A"))[:, None]
    )
    fills = (holes & differs).sum(axis=1) * 2 > holes.sum(axis=1)
    if not fills.any() or (differs & ~holes[fills].any(axis=0)).any():
        return None
    ids = tuple(points.filter(fills)["id"])
    detail = f"The run has no meter data for {named(ids)} in the periods that differ"
    return Finding(Cause.MISSING_DAY, f"{detail}. Import it and reconcile again to confirm", ids)
