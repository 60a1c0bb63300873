"""Meters, registers and datastreams. Aliases are the names that MSATS gives the same fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from marketfiles.common.cells import Choice, Code, Date, Nmi, Number, Text
from marketfiles.common.layouts import Column
from registry import models
from registry.tables.base import FROM, TO, DatedTable

CURRENT, REMOVED, ACTIVE, INACTIVE = "C", "R", "A", "I"
STATUSES = {CURRENT: "current", REMOVED: "removed", ACTIVE: "active", INACTIVE: "inactive"}


@dataclass(frozen=True)
class Quantity(Number):
    """Rounded as it will be stored, so that importing it again changes nothing."""

    least: Decimal = Decimal(0)
    most: Decimal = Decimal(10**9)

    def parse(self, text: str) -> Any:
        return super().parse(text).quantize(Decimal("1e-5"), ROUND_HALF_UP)


NMI = Column("nmi", Nmi(), True, ("nmi id", "national metering identifier"))
SERIAL = Column(
    "serial",
    Code(),
    True,
    ("serial number", "serial no", "meter serial", "meter serial number", "meter number"),
)
SUFFIX = Code(longest=2, pattern="[A-Z0-9]{2}", shape="two letters or digits, like E1")
SUFFIX_ALIASES = ("nmi suffix", "datastream suffix")
INSTALLED = Choice((CURRENT, REMOVED), {"current": CURRENT, "active": CURRENT, "removed": REMOVED})

METERS = DatedTable(
    "meters",
    models.Meter,
    (
        NMI,
        SERIAL,
        FROM,
        TO,
        Column("status", INSTALLED, aliases=("meter status",), default=CURRENT),
        Column("installation_type", Code(), aliases=("installation type code",)),
        Column("read_type", Code(), aliases=("read type code",)),
        Column("manufacturer", Text()),
        Column("model", Text()),
        Column("location", Text()),
        Column("next_read", Date(), aliases=("next scheduled read date", "nsrd")),
    ),
    generic=True,
)

REGISTERS = DatedTable(
    "registers",
    models.Register,
    (
        NMI,
        SERIAL,
        Column("register", Code(), True, ("register id",)),
        FROM,
        TO,
        Column("suffix", SUFFIX, aliases=SUFFIX_ALIASES),
        Column("network_tariff", Text(), aliases=("network tariff code",)),
        Column("unit", Code(), aliases=("unit of measure", "uom")),
        Column("time_of_day", Text()),
        Column("multiplier", Quantity()),
        Column("dial_format", Text()),
        Column("controlled_load", Text()),
        Column("status", INSTALLED, aliases=("register status",), default=CURRENT),
    ),
    generic=True,
)

DATASTREAMS = DatedTable(
    "datastreams",
    models.Datastream,
    (
        NMI,
        Column("suffix", SUFFIX, True, SUFFIX_ALIASES),
        FROM,
        TO,
        Column("type", Code(), aliases=("datastream type",)),
        Column("profile", Code(), aliases=("profile name",)),
        Column("average_daily_load", Quantity(), aliases=("averaged daily load", "adl")),
        Column(
            "status",
            Choice((ACTIVE, INACTIVE), {"active": ACTIVE, "inactive": INACTIVE}),
            aliases=("datastream status",),
            default=ACTIVE,
        ),
    ),
    generic=True,
)

METERING = (METERS, REGISTERS, DATASTREAMS)


def noun(table: DatedTable) -> str:
    return table.kind.removesuffix("s")


def row_name(table: DatedTable, row: Mapping[str, Any]) -> str:
    """Like `register 1155493 E1`."""
    return " ".join([noun(table), *(str(row[name]) for name in table.key[1:] if name in row)])
