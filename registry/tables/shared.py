"""Participants and loss codes."""

import polars as pl

from marketfiles.common.cells import Choice, Code, Date, Text
from marketfiles.common.layouts import Column
from registry import codes, models
from registry.tables.base import FROM, LOSS_FACTOR, TO, DatedTable

PARTICIPANTS = DatedTable(
    "participants",
    models.ParticipantRole,
    (
        Column("participant", Code(), True, ("participant id", "party")),
        Column("role", Choice(tuple(map(str, codes.Role)), {"MC": "RP"}), True, ("role id",)),
        Column("role_category", Choice(tuple(map(str, codes.RoleCategory)))),
        Column("name", Text(), aliases=("participant name",)),
        FROM,
        TO,
        Column("certification_expiry", Date()),
    ),
)


def _saps_is_built_in(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("loss_code") == codes.SAPS_DLF, pl.col("factor") != 1).select(
        "line", message=pl.lit("loss code SAPS is built in, and its factor is always 1")
    )


LOSS_CODES = DatedTable(
    "loss_codes",
    models.LossCode,
    (
        Column(
            "loss_code",
            Code(),
            True,
            ("dlf code", "distribution loss factor code", "loss category code"),
        ),
        Column("factor", LOSS_FACTOR, True, ("dlf value", "loss factor", "value")),
        Column("generation_factor", LOSS_FACTOR),
        Column("distributor", Code()),
        Column("description", Text()),
        FROM,
        TO,
    ),
    faults=_saps_is_built_in,
)
