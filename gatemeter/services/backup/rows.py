"""A table's rows as chunks of gzipped JSON lines, which read the same into either database.

A row is an array. Dates and times are ISO 8601, decimals and JSON columns are their exact text, and
bytes are base64. Any model will do, including one as an earlier migration left it.
"""

import base64
import gzip
import json
from collections.abc import Callable, Iterator
from datetime import date, time
from functools import lru_cache
from typing import Any

from django.db import connection, models
from django.db.models.functions import Cast

Table = type[models.Model]

ROWS_PER_FETCH = 500
BYTES_PER_CHUNK = 2 << 20
# Their values go to the database just as they are in the archive.
PLAIN_FIELDS = (models.CharField, models.TextField, models.IntegerField, models.JSONField)


def fields_of(table: Table) -> list[models.Field]:
    return [f for f in table._meta.local_fields if f.concrete and not f.generated]


def columns_of(table: Table) -> list[str]:
    return [str(field.column) for field in fields_of(table)]


def chunks(table: Table) -> Iterator[tuple[bytes, int]]:
    """Each chunk, and the number of rows in it."""
    selected = [
        # As text, a number keeps its digits and JSON's null stays apart from SQL's.
        Cast(f.attname, models.TextField()) if isinstance(f, models.JSONField) else f.attname
        for f in fields_of(table)
    ]
    found = table._base_manager.order_by(table._meta.pk.attname).values_list(*selected)
    encode = json.JSONEncoder(default=_as_text, separators=(",", ":"), check_circular=False).encode
    lines: list[str] = []
    size = 0
    for row in found.iterator(ROWS_PER_FETCH):
        lines.append(line := encode(row))
        size += len(line)
        if size >= BYTES_PER_CHUNK:
            yield _packed(lines)
            lines, size = [], 0
    if lines:
        yield _packed(lines)


def _packed(lines: list[str]) -> tuple[bytes, int]:
    return gzip.compress(("\n".join(lines) + "\n").encode(), compresslevel=1), len(lines)


def _as_text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    return str(value)


def load(table: Table, columns: list[str], chunk: bytes) -> int:
    """Inserts a chunk with no model instance, signal or default, and returns its count of rows."""
    rows = json.loads(b"[" + b",".join(gzip.decompress(chunk).splitlines()) + b"]")
    fields = {field.column: field for field in fields_of(table)}
    for position, column in enumerate(columns):
        if convert := _converter(fields[column]):
            for row in rows:
                if row[position] is not None:
                    row[position] = convert(row[position])
    quote = connection.ops.quote_name
    target = f"{quote(table._meta.db_table)} ({', '.join(map(quote, columns))})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            slots = ", ".join(["%s"] * len(columns))
            cursor.executemany(f"INSERT INTO {target} VALUES ({slots})", rows)
    return len(rows)


def _converter(field: models.Field) -> Callable[[Any], Any] | None:
    while isinstance(field, models.ForeignKey):
        field = field.target_field
    if isinstance(field, PLAIN_FIELDS):
        return None
    if isinstance(field, models.BinaryField):
        return base64.b64decode
    # Dates and times repeat from row to row.
    return lru_cache(1024)(lambda value: field.get_db_prep_save(field.to_python(value), connection))
