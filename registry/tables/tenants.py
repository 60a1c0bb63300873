"""The columns of `tenants`, which is read into other tables and is not stored itself."""

from dataclasses import replace

from marketfiles.common.cells import Code, Icp
from marketfiles.common.layouts import Column, Layout
from marketfiles.nz.nsps import NspId
from registry.tables.children import Retailer
from registry.tables.nz import ICPS, NSPS

_OF_ICPS = {column.name: replace(column, required=False) for column in ICPS.columns}
_TYPE = _OF_ICPS["reconciliation_type"]
_APART = ("icp", "trader", "reconciliation_type", "poc", "network")

TENANTS = Layout(
    "tenants",
    (
        replace(_OF_ICPS["icp"], required=True),
        Column("nsp", NspId(), True, ("embedded nsp", "nsp code")),
        replace(_OF_ICPS["trader"], cell=Retailer()),
        replace(_TYPE, aliases=(*_TYPE.aliases, "type", "icp type")),
        *(column for name, column in _OF_ICPS.items() if name not in _APART),
        Column("gateway_icp", Icp(), aliases=("le icp", "gate icp", "gate meter icp")),
        Column("gateway_loss_code", Code()),
        Column("gateway_price_category", Code()),
        Column("parent_nsp", NspId()),
        *(column for column in NSPS.columns if column.name == "method"),
    ),
    generic=True,
)
