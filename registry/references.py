"""Warns of codes that loaded rows refer to but that are not loaded themselves."""

from collections.abc import Iterator, Sequence

import polars as pl

from marketfiles.common.errors import Problems
from registry import codes, installation, queries, tables
from registry.merging import Rows
from registry.tables import DatedTable

# For each table: the columns that refer to a code, and the table that lists those codes.
REFERENCES: dict[DatedTable, dict[str, DatedTable]] = {
    tables.NMIS: {
        "tni": tables.TNIS,
        "dlf": tables.LOSS_CODES,
        "embedded_network_parent": tables.EMBEDDED_NETWORKS,
        "embedded_network_child": tables.EMBEDDED_NETWORKS,
        **dict.fromkeys(codes.NMI_ROLE_COLUMNS, tables.PARTICIPANTS),
    },
    **{table: {"nmi": tables.NMIS} for table in tables.METERING},
    tables.ICPS: {
        "nsp": tables.NSPS,
        "gateway_for": tables.NSPS,
        "loss_code": tables.LOSS_CODES,
        "trader": tables.PARTICIPANTS,
        "secondary_network": tables.SECONDARY_NETWORKS,
    },
    tables.NSPS: {"parent_nsp": tables.NSPS},
    tables.SECONDARY_NETWORKS: {"nsp": tables.NSPS},
}

# The market's words for those columns.
WORDS = {
    "tni": "TNI",
    "dlf": "DLF code",
    "embedded_network_parent": "parent network id",
    "embedded_network_child": "child network id",
    **{column: str(role) for column, role in codes.NMI_ROLE_COLUMNS.items()},
    "nsp": "NSP",
    "gateway_for": "gateway NSP",
    "parent_nsp": "parent NSP",
    "loss_code": "loss code",
    "trader": "trader",
    "secondary_network": "secondary network",
}
# The registrations that let a participant hold each role. The first is the usual one.
REGISTRATIONS = {column: (role,) for column, role in codes.NMI_ROLE_COLUMNS.items()} | {
    "lnsp": (codes.Role.LNSP, codes.Role.ENM),
    "lr": (codes.Role.LR, codes.Role.FRMP),
    "trader": (codes.Role.TRADER,),
}


def warn_of_unknown_codes(files: Sequence[Rows], warnings: Problems) -> None:
    """Once for each file and column or, in a company's own installation, once in all."""
    told: set[tuple[DatedTable, str]] | None = set() if installation.is_own() else None
    for rows in files:
        warnings.add_lines(_unknown_codes(rows, told), file=rows.name)


def _unknown_codes(
    rows: Rows, told: set[tuple[DatedTable, str]] | None
) -> Iterator[tuple[int, str]]:
    if rows.table not in REFERENCES:
        return
    frame = rows.table.completed(rows.frame).with_columns(rows.frame["line"])
    for column, target in REFERENCES[rows.table].items():
        used = frame.drop_nulls(column).group_by(column).agg(pl.min("line"), pl.len())
        name = target.key[0]
        loaded = queries.read_among(target, name, used[column].to_list(), columns=[name])
        known = {*loaded[name], *([codes.SAPS_DLF] if column == "dlf" else [])}
        for code, line, count in used.sort("line").iter_rows():
            if code not in known and (target, code) not in (told or ()):
                if told is not None:
                    told.add((target, code))
                others = f" (used on {count:,} rows)" if count > 1 else ""
                yield line, f"{column} {code} is not yet in {target.kind}{others}"
