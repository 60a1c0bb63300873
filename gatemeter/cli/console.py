"""Data goes to standard output; progress and warnings go to standard error."""

from __future__ import annotations

import io
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from marketfiles.common import output
from marketfiles.common.errors import InputError
from marketfiles.common.output import Format

if TYPE_CHECKING:
    import polars as pl

SECONDS_BETWEEN_PROGRESS = 2


def emit(
    frame: pl.DataFrame, format: Format, path: Path | None = None, *, title: str = "Sheet"
) -> None:
    if format is Format.XLSX:
        emit_sheets({title: frame}, path)
    elif path:
        with path.open("wb") as file:
            output.write(frame, format, file)
    else:
        sys.stdout.flush()
        output.write(frame, format, sys.stdout.buffer)
        sys.stdout.buffer.flush()


def emit_rows(
    columns: Mapping[str, type],
    rows: Sequence[Sequence[object]],
    format: Format,
    path: Path | None = None,
) -> None:
    """A short list. As a readable table it needs no Polars, which is a quarter of a start."""
    if format is Format.TABLE:
        emit_bytes(output.rows_to_text(columns, rows).encode(), path)
    else:
        import polars as pl

        emit(pl.DataFrame(rows, schema=columns, orient="row"), format, path)


def emit_sheets(sheets: Mapping[str, pl.DataFrame], path: Path | None = None) -> None:
    if path is None and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown here. Add --output FILE.xlsx")
    workbook = io.BytesIO()
    output.write_xlsx(sheets, workbook)
    emit_bytes(workbook.getvalue(), path)


def emit_bytes(data: bytes, path: Path | None = None) -> None:
    if path:
        path.write_bytes(data)
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()


def emit_json(value: object, path: Path | None = None) -> None:
    emit_bytes(output.to_json(value).encode() + b"\n", path)


def emit_record(record: dict[str, Any], format: Format, path: Path | None = None) -> None:
    """As JSON, or else as one row for each value, however deeply it is nested."""
    if format is Format.JSON:
        emit_json(record, path)
    else:
        emit_rows({"field": str, "value": str}, _fields("", record), format, path)


def _fields(name: str, value: object) -> list[tuple[str, str | None]]:
    if isinstance(value, list):
        value = dict(enumerate(value, start=1))
    if isinstance(value, dict):
        nested = (_fields(f"{name}.{key}".lstrip("."), inner) for key, inner in value.items())
        return [field for fields in nested for field in fields]
    return [(name, None if value is None else str(value))]


def emit_text(text: str, path: Path | None = None) -> None:
    emit_bytes(output.printable(text).encode() + b"\n", path)


def say(message: str) -> None:
    print(output.printable(message), file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        say(f"warning: {message}")


class SlowProgress:
    """Says nothing during quick work, and a line every two seconds during slow work."""

    def __init__(self) -> None:
        self.last_said = time.monotonic()

    def __call__(self, what: str, done: int, total: int) -> None:
        if time.monotonic() - self.last_said >= SECONDS_BETWEEN_PROGRESS:
            say(f"{what}: {done / max(total, 1):.0%}")
            self.last_said = time.monotonic()
