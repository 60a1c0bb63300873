"""Stores prices and UFE factors. A change adds a version of its day, and nothing is overwritten."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q

from marketfiles.common.errors import Problems
from marketfiles.common.sources import Source
from registry.loaders import ImportJob
from registry.merging import Counts
from settlement.models.prices import DaySeries
from settlement.prices import queries, series

# A region or local area, and a day.
Key = tuple[str, date]


@dataclass(frozen=True, eq=False)
class Origin:
    source: Source
    name: str


class Entry(NamedTuple):
    """One interval's value. `stamp` is when the market made it, where the file says."""

    value: Decimal
    stamp: datetime | None
    origin: Origin
    line: int


@dataclass
class Batch:
    """One import's values of one kind. The result does not depend on the order of its files."""

    kind: DaySeries.Kind
    log_kind: str
    origins: dict[Origin, set[Key]] = field(default_factory=dict)
    days: dict[Key, dict[int, Entry]] = field(default_factory=lambda: defaultdict(dict))
    rivals: list[tuple[Key, int, Entry]] = field(default_factory=list)

    def add(self, origin: Origin, entries: Iterable[tuple[Key, int, Entry]]) -> None:
        keys = self.origins.setdefault(origin, set())
        for key, interval, entry in entries:
            keys.add(key)
            held = self.days[key].setdefault(interval, entry)
            if held is entry:
                continue
            if entry.stamp and (held.stamp is None or entry.stamp > held.stamp):
                self.days[key][interval], entry, held = entry, held, entry
            if entry.value != held.value or entry.stamp != held.stamp:
                self.rivals.append((key, interval, entry))

    def refuse_contradictions(self) -> None:
        """Two values for one interval are fine only when their stamps say which is the newer."""
        problems, told = Problems(), set()
        for key, interval, loser in self.rivals:
            winner = self.days[key][interval]
            if loser.value == winner.value or loser.stamp not in (None, winner.stamp):
                continue
            if (place := (loser.origin, loser.line)) not in told:
                told.add(place)
                problems.add(
                    f"{key[0]} has another value for interval {interval} of {key[1]} in "
                    f"{winner.origin.name}, line {winner.line}. Keep one, or import them "
                    "one after the other, the newer last",
                    file=loser.origin.name,
                    line=loser.line,
                )
        problems.refuse_if_any()

    def commit(self, job: ImportJob) -> None:
        """Lays the values over the stored days. Each file's counts are of days."""
        stored = self._stored()
        versions: dict[Key, DaySeries] = {}
        authors: dict[Key, Origin] = {}
        outcomes: dict[Origin, Counter[str]] = defaultdict(Counter)
        for key, entries in sorted(self.days.items()):
            old = stored.get(key)
            values = list(series.from_text(old.values) if old else series.NO_VALUES)
            stamps = series.stamps_from_text(old.stamps if old else "")
            changers, outdated = self._overlay(entries, values, stamps)
            if outdated:
                message = f"{key[0]} on {key[1]} was left as it is: a newer version is loaded"
                job.warnings.add(message, file=outdated.origin.name, line=outdated.line)
            for origin in changers:
                outcomes[origin]["changed" if old else "added"] += 1
            if changers or (old and series.stamps_to_text(stamps) != old.stamps):
                versions[key] = _version(self.kind, key, values, stamps)
                authors[key] = changers.most_common(1)[0][0] if changers else _first(entries)
        records = {}
        for origin, keys in self.origins.items():
            counts = Counts(**outcomes[origin], unchanged=len(keys) - outcomes[origin].total())
            records[origin] = job.record(
                origin.source, kind=self.log_kind, counts=counts, name=origin.name
            )
        for key, version in versions.items():
            version.source = records[authors[key]]
        DaySeries.objects.bulk_create(versions.values(), batch_size=100)

    def _stored(self) -> dict[Key, DaySeries]:
        if not self.days:
            return {}
        subjects, days = zip(*self.days, strict=True)
        near = Q(subject__in=set(subjects), day__range=(min(days), max(days)))
        return {(row.subject, row.day): row for row in queries.winning(self.kind, near)}

    @staticmethod
    def _overlay(
        entries: dict[int, Entry], values: list[Decimal | None], stamps: list[int | None]
    ) -> tuple[Counter[Origin], Entry | None]:
        """Returns how many values each file changed, and an entry that lost to a newer one."""
        changers: list[Origin] = []
        outdated = None
        for interval, entry in entries.items():
            at, differs = interval - 1, entry.value != values[interval - 1]
            stamp, held = int(entry.stamp.timestamp()) if entry.stamp else None, stamps[at]
            if stamp is not None and held is not None and stamp < held:
                outdated = outdated or (entry if differs else None)
            elif differs:
                values[at], stamps[at] = entry.value, stamp
                changers.append(entry.origin)
            elif stamp is not None:
                stamps[at] = stamp
        return Counter(changers), outdated


def _first(entries: dict[int, Entry]) -> Origin:
    return next(iter(entries.values())).origin


def _version(
    kind: str, key: Key, values: list[Decimal | None], stamps: list[int | None]
) -> DaySeries:
    present = [value for value in values if value is not None]
    return DaySeries(
        kind=kind,
        subject=key[0],
        day=key[1],
        values=series.to_text(values),
        stamps=series.stamps_to_text(stamps),
        count=len(present),
        total=series.to_text([sum(present, Decimal(0))]),
    )
