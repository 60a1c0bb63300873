"""What a file that is none of our tables seems to be, and what to do with it."""

import re
from collections.abc import Sequence

from marketfiles.common import text
from marketfiles.common.errors import InputError, quoted
from marketfiles.common.layouts import Layout, fold
from marketfiles.common.sources import Source

NO_TABLE = "has no header row of a known table"
MAP_IT = "--as KIND --map HEADING=COLUMN --set COLUMN=VALUE"
METER_DATA = (
    "It seems to be meter data in another layout. Ask its sender for NEM12, or read it as the "
    "readings table (nmi, suffix, start, minutes, kwh): --as readings --map HEADING=COLUMN "
    "--set COLUMN=VALUE"
)
NZ_VOLUMES = (
    "It seems to be meter data in another layout. Ask its sender for EIEP3 or EIEP13A, or read it "
    "as the volumes table (id, date, flow, kwh): --as volumes --map HEADING=COLUMN "
    "--set COLUMN=VALUE"
)
REQUESTS = (
    "It seems to hold change requests, which are judged and not imported: "
    "gatemeter check FILE, then gatemeter submit FILE"
)
BILL = (
    "It seems to be an invoice or a statement, which holds results, not inputs. AEMO's own "
    "reports can be compared with a run: gatemeter reconcile FILE"
)
TENANTS = (
    "It seems to list ICPs, but not where they are. For one network's tenants, add its NSP and "
    "their first day, like --as tenants --set nsp=SYL0112KIPT --set from=2025-07-01"
)
WHEN = re.compile("date|time|day|start|from|period|interval|month")
ENERGY = re.compile("[km]wh|^wh$|usage|consum|generat|energy|reading|readvalue|^(import|export)")
TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
# An id and its dates fit nearly any table, and so show nothing.
FEW_COLUMNS = 3
MOST_HEADINGS_NAMED = 8
NOT_TEXT = {b"%PDF": "a PDF", b"\x89PNG": "a picture", b"\xff\xd8\xff": "a picture"}


def refuse_documents(source: Source) -> None:
    """Those that no loader took, and that could never hold a table."""
    opening = "" if source.is_workbook else text.opening(source).lstrip("\ufeff \t\r\n")
    kind = next((kind for mark, kind in NOT_TEXT.items() if source.head.startswith(mark)), None)
    if re.match(r'(\[\s*)?\{\s*"', opening):
        if '"initiator"' in opening:
            raise InputError(f"is JSON. {REQUESTS}", file=source.name)
        kind = "JSON of no known kind"
    if kind:
        cause = f"is {kind}, not a table. Ask its sender for the data as CSV or xlsx"
        raise InputError(cause, file=source.name)


def instead(rows: Sequence[Sequence[str]], nearest: Layout | None) -> str | None:
    """Why a sheet that starts with these rows is not read. With a `nearest` table, the one row
    is the header that it was matched by, and None means that the match is good enough."""
    if nearest is None:
        seems = next(filter(None, map(_seems, rows)), None)
        return f"{NO_TABLE}. {seems or _unrecognised(max(rows, key=lambda row: len(_filled(row))))}"
    headings = _filled(rows[0])
    others = [heading for heading in headings if not nearest.column(heading)]
    found, missing = len(nearest.found(headings)), nearest.missing(headings)
    seems, mostly_others = _seems(headings), len(others) >= found
    if not missing:
        # A usage file has all that the meters table needs.
        has_energy = nearest.generic and any(ENERGY.search(fold(other)) for other in others)
        return f"{NO_TABLE}. {seems}" if has_energy and seems else None
    if others and seems and (mostly_others or found <= FEW_COLUMNS):
        return f"{NO_TABLE}. {seems}"
    if (
        others
        and nearest.kind == "icps"
        and "icp" not in missing
        and {"poc", "network"} <= {*missing}
    ):
        return f"{NO_TABLE}. {TENANTS}. To change loaded ICPs, add --as icps"
    return f"{NO_TABLE}. {_unrecognised(headings)}" if mostly_others else None


def _seems(headings: Sequence[str]) -> str | None:
    names = {fold(heading) for heading in headings}
    if "initiator" in names:
        return REQUESTS
    if any(name.startswith(("invoice", "statement")) or name == "gst" for name in names):
        return BILL
    times = sum(bool(TIME_OF_DAY.match(heading.strip())) for heading in headings)
    dated = {name for name in names if WHEN.search(name)}
    if dated and (times >= 24 or any(map(ENERGY.search, names - dated))):
        return NZ_VOLUMES if any(name.startswith("icp") for name in names) else METER_DATA
    return None


def _unrecognised(headings: Sequence[str]) -> str:
    named = [quoted(heading) for heading in _filled(headings)]
    rest = len(named) - MOST_HEADINGS_NAMED
    listed = ", ".join(named[:MOST_HEADINGS_NAMED]) + (f" and {rest} more" if rest > 0 else "")
    return (
        f"Its headings seem to be {listed}. To read it as one of the tables, which "
        f"gatemeter export --help lists, add {MAP_IT}"
    )


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]
