"""The kinds of job. Each service registers its own, in its `jobs` module."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cache

from django.utils.module_loading import autodiscover_modules

from gatemeter.services.jobs.models import Job


@dataclass(frozen=True)
class Kind:
    """`name` is stored and sent to workers, so it never changes.

    `give_up` marks the job's record as failed. `adopt` asks for the records that have been
    unfinished, with no job, since before the time that it is given.
    """

    name: str
    do: Callable[[Job], None]
    give_up: Callable[[Job, str], None]
    adopt: Callable[[datetime], None] | None = None


_registered: dict[str, Kind] = {}


def register(*kinds: Kind) -> None:
    _registered.update({kind.name: kind for kind in kinds})


@cache
def known() -> dict[str, Kind]:
    """Found on first use, so that a process which does no job imports none of them."""
    autodiscover_modules("jobs")
    return _registered
