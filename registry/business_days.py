"""Business days: weekdays that are not public holidays in a jurisdiction.

A jurisdiction is an Australian state or territory, `NZ`, or None for the NEM as a whole, whose
holidays are the days that all six of its jurisdictions keep or observe.
"""

from datetime import date, timedelta
from functools import cache, lru_cache

from registry.codes import JURISDICTIONS

NEW_ZEALAND = "NZ"


@cache
def _holidays(jurisdiction: str | None, year: int) -> frozenset[date]:
    import holidays  # Slow to import, and most commands never count a business day.

    if jurisdiction == NEW_ZEALAND:
        # Wellington Anniversary Day is no business day either (unverified).
        return frozenset(holidays.country_holidays("NZ", subdiv="WGN", years=year))
    if jurisdiction in JURISDICTIONS:
        return frozenset(holidays.country_holidays("AU", subdiv=jurisdiction, years=year))
    return frozenset.intersection(*(_holidays(state, year) for state in JURISDICTIONS))


def is_business_day(day: date, *, jurisdiction: str | None = None) -> bool:
    return day.weekday() < 5 and day not in _holidays(jurisdiction, day.year)


@lru_cache(maxsize=4096)
def add(day: date, count: int, *, jurisdiction: str | None = None) -> date:
    """The `count`th business day after `day`, or before it if negative. Zero gives `day` itself."""
    step = timedelta(days=1 if count > 0 else -1)
    for _ in range(abs(count)):
        day += step
        while not is_business_day(day, jurisdiction=jurisdiction):
            day += step
    return day


def within(day: date, count: int, *, of: date, jurisdiction: str | None = None) -> bool:
    """Whether `day` is no further from `of`, either way, than the `count`th business day."""
    if abs((day - of).days) <= count:
        return True
    if day > of:
        return day <= add(of, count, jurisdiction=jurisdiction)
    return day >= add(of, -count, jurisdiction=jurisdiction)
