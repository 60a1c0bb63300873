"""The columns of `children`, which is read into other tables and is not stored itself."""

from dataclasses import dataclass, replace
from typing import Any

from marketfiles.common.cells import YES_NO, Choice, Code, Nmi
from marketfiles.common.layouts import Column, Layout, fold
from registry.tables.metering import SERIAL
from registry.tables.nem import NETWORK_ID, NMIS

# What a `parent_` column may say of a parent that is not loaded.
PARENT_FACTS = ("from", "tni", "dlf", "frmp", "classification", "lnsp")

NO_RETAILER = ("", "na", "none", "nil", "offmarket")


@dataclass(frozen=True)
class Retailer(Code):
    """A way of writing that there is none must not put the child on-market."""

    def parse(self, text: str) -> Any:
        return None if fold(text) in NO_RETAILER else super().parse(text)


ON_MARKET = Choice(
    YES_NO.options,
    {**YES_NO.synonyms}
    | dict.fromkeys(["ON", "ON MARKET", "ON-MARKET"], "Y")
    | dict.fromkeys(["OFF", "OFF MARKET", "OFF-MARKET"], "N"),
)
_ALSO = {"nmi": ("child nmi",), "frmp": ("retailer",), "lnsp": ("enm",)}
_OF_NMIS = {
    # With no default, a blank follows the parent.
    c.name: replace(c, required=False, default=None, aliases=c.aliases + _ALSO.get(c.name, ()))
    for c in NMIS.columns
}

CHILDREN = Layout(
    "children",
    (
        replace(_OF_NMIS["nmi"], required=True),
        Column("parent_nmi", Nmi(), True, ("gate meter nmi", "gate nmi")),
        Column("on_market", ON_MARKET),
        replace(_OF_NMIS["frmp"], cell=Retailer()),
        Column("meter_serial", SERIAL.cell, aliases=("serial", *SERIAL.aliases)),
        Column("embedded_network", NETWORK_ID, aliases=("embedded network id", "network id")),
        *(column for name, column in _OF_NMIS.items() if name not in ("nmi", "frmp")),
        *(Column(f"parent_{name}", _OF_NMIS[name].cell) for name in PARENT_FACTS),
    ),
    known_by="parent_nmi",
    identity=("nmi",),
)
