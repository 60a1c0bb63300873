"""A whole reconciliation: read the file, compare each of its days, and explain what differs."""

import math
import tempfile
from datetime import date
from enum import StrEnum
from pathlib import Path

from marketfiles.common import sources
from marketfiles.common.errors import InputError, Problems
from marketfiles.common.sources import Source
from registry.access import OPERATOR, Viewer
from settlement.reconcile import energy, reading
from settlement.reconcile.outcome import MOST_TESTED, TOLERANCE, Limits, Reconciliation
from settlement.reconcile.reading import Mapping
from settlement.reconcile.scope import Asked


class By(StrEnum):
    INTERVAL = "interval"
    DAY = "day"


def reconcile(
    source: Source,
    *,
    run: int | None = None,
    tolerance: float = TOLERANCE,
    mapping: Mapping | None = None,
    viewer: Viewer = OPERATOR,
    first: date | None = None,
    last: date | None = None,
    by: By = By.INTERVAL,
    most_tested: int = MOST_TESTED,
) -> Reconciliation:
    """`tolerance` is in kWh a period. With no `run`, each day is that of its latest one."""
    if not 0 <= tolerance < math.inf:
        raise InputError("the tolerance must be a number of kWh, zero or more")
    warnings, mapping = Problems(), mapping or Mapping()
    asked = Asked(source.name, run, first, last)
    limits = Limits(tolerance, most_tested, by_day=by is By.DAY)
    with tempfile.TemporaryDirectory(prefix="gatemeter-") as scratch:
        files = sources.unpack(source, scratch=Path(scratch))
        theirs = reading.read(files, mapping, warnings)
    return energy.compare(theirs, asked, viewer, limits, warnings)
