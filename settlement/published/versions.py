"""Decides which published rows stand, and until when. The highest version wins, in any order."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import zip_longest

from marketfiles.common.errors import Problems
from marketfiles.common.sources import Source
from settlement.models.published import Published


@dataclass(frozen=True)
class Said:
    """One row of a file. It holds up to `end`, or until a later row of its subject starts."""

    kind: Published.Kind
    subject: str
    start: date
    end: date
    version: int
    values: dict[str, str | None]
    source: Source
    file: str
    line: int


def standing(said: Sequence[Said], warnings: Problems) -> list[Said]:
    """Those that no higher version has replaced, each ending where the next begins. They are
    remembered, so call this under the import's lock."""
    found = []
    for kind in dict.fromkeys(one.kind for one in said):
        fresh = _highest([one for one in said if one.kind == kind])
        rows = {(row.subject, row.start): row for row in Published.objects.filter(kind=kind)}
        for key in sorted(fresh.keys() & rows.keys()):
            if (
                fresh[key].version < rows[key].version
                and (one := fresh.pop(key)).values != rows[key].values
            ):
                left = f"{one.subject} from {one.start} was left as it is"
                warnings.add(f"{left}: a newer version is loaded", file=one.file, line=one.line)
        starts = defaultdict(list)
        for subject, start in sorted(rows.keys() | fresh.keys()):
            starts[subject].append(start)
        following = {
            (subject, start): after or date.max
            for subject, days in starts.items()
            for start, after in zip_longest(days, days[1:])
        }
        found += [
            replace(one, end=min(one.end, following[key])) for key, one in sorted(fresh.items())
        ]
        _remember(list(fresh.values()))
    return found


def _highest(said: Sequence[Said]) -> dict[tuple[str, date], Said]:
    best: dict[tuple[str, date], Said] = {}
    problems = Problems()
    for one in sorted(said, key=lambda one: -one.version):
        held = best.setdefault((one.subject, one.start), one)
        if held.version == one.version and held.values != one.values:
            problems.add(
                f"{one.subject} has other values from {one.start} in {held.file}, line "
                f"{held.line}. Keep one, or import them one after the other, the newer last",
                file=one.file,
                line=one.line,
            )
    problems.refuse_if_any()
    return best


def _remember(said: Sequence[Said]) -> None:
    key, rest = ["kind", "subject", "start"], ["end", "version", "values"]
    Published.objects.bulk_create(
        (Published(**{name: getattr(one, name) for name in (*key, *rest)}) for one in said),
        batch_size=500,
        update_conflicts=True,
        unique_fields=key,
        update_fields=rest,
    )
