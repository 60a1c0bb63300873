"""A run's Parquet files. Each is written once, under a name that no other attempt can have."""

import io
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import IO, cast
from uuid import uuid4

import numpy as np
import polars as pl
from django.core.files import File
from django.core.files.storage import default_storage

from marketfiles.common.errors import InputError
from settlement.engine.arrays import Floats, Positions

FORMAT_VERSION = 1
VALUES_PER_ROW_GROUP = 288 * 256


def check_format(version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"this run is stored in format {version}, and this Gatemeter reads up to "
            f"{FORMAT_VERSION}. Upgrade Gatemeter"
        )


def write(folder: str, name: str, frame: pl.DataFrame, *, row_group: int | None = None) -> str:
    content = io.BytesIO()
    frame.write_parquet(
        content,
        compression="lz4",
        statistics=False,
        row_group_size=row_group,
        metadata={"gatemeter_run_format": str(FORMAT_VERSION)},
    )
    return default_storage.save(f"{folder}/{name}-{uuid4().hex[:12]}.parquet", File(content))


def write_all(folder: str, frames: Mapping[str, pl.DataFrame]) -> dict[str, str]:
    return {name: write(folder, name, frame) for name, frame in frames.items()}


def read(stored: str, columns: Sequence[str] | None = None) -> pl.DataFrame:
    with default_storage.open(stored) as file:
        return pl.read_parquet(file.read(), columns=list(columns) if columns else None)


def write_matrices(folder: str, matrices: Mapping[str, Floats]) -> str:
    """Each matrix is one flat column, row after row, which is the quickest form to write."""
    flat = pl.DataFrame({name: matrix.reshape(-1) for name, matrix in matrices.items()})
    return write(folder, "intervals", flat, row_group=VALUES_PER_ROW_GROUP)


def read_matrices(
    stored: str, rows: Positions, *, periods: int, names: Sequence[str] | None = None
) -> dict[str, Floats]:
    first, count = int(rows.min()), int(np.ptp(rows)) + 1
    with default_storage.open(stored) as file:
        scan = pl.scan_parquet(cast(IO[bytes], file.file)).select(names or pl.all())
        flat = scan.slice(first * periods, count * periods).collect()
    return {c.name: c.to_numpy().reshape(count, periods)[rows - first] for c in flat}


def discard(names: Iterable[str]) -> None:
    """Removes files that nothing refers to. One that stays behind does no harm."""
    for name in names:
        with suppress(OSError):
            default_storage.delete(name)
