"""Moves whole frames in and out of the database, with no model instance for each row."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
from django.core.exceptions import EmptyResultSet
from django.db import connection, models

ROWS_PER_BATCH = 50_000
BYTES_PER_BATCH = 16 << 20


def frame_of(queryset: models.QuerySet, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """Runs a `values_list()` query whose columns are those of `schema`, in order."""
    try:
        sql, parameters = queryset.query.sql_with_params()
    except EmptyResultSet:
        return pl.DataFrame(schema=schema)
    names = [f"c{position}" for position in range(len(schema))]
    as_text = ", ".join(f"CAST({name} AS TEXT) AS t{n}" for n, name in enumerate(names))
    sql = f"WITH wanted ({', '.join(names)}) AS ({sql}) SELECT {as_text} FROM wanted"
    read = _copy_out if connection.vendor == "postgresql" else _fetch
    texts = read(sql, parameters, dict.fromkeys(schema, pl.String()))
    if texts.is_empty():
        return pl.DataFrame(schema=schema)
    return texts.with_columns(
        _from_text(pl.col(name), dtype) for name, dtype in schema.items() if dtype != pl.String
    )


def _from_text(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype == pl.Date:
        return column.str.to_date("%Y-%m-%d")
    if dtype == pl.Boolean:
        return column.is_in(["1", "true"])
    return column.cast(dtype)


def _fetch(sql: str, parameters: Sequence[Any], schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """SQLite hands over each column as one JSON text, three times as fast as it does rows."""
    arrays = ", ".join(f"json_group_array(t{position})" for position in range(len(schema)))
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT count(*), {arrays} FROM ({sql})", parameters)
        count, *columns = cursor.fetchone()
    if not count:
        return pl.DataFrame(schema=schema)
    whole = pl.DataFrame([columns], schema=schema, orient="row")
    return whole.select(pl.all().str.json_decode(pl.List(pl.String)).explode())


def _copy_out(
    sql: str, parameters: Sequence[Any], schema: Mapping[str, pl.DataType]
) -> pl.DataFrame:
    parts, block = [], bytearray()
    # Polars takes data that starts as zlib's does, with `x^` say, to be compressed.
    header = ",".join(schema).encode() + b"\n"

    def parse() -> None:
        parts.append(pl.read_csv(header + block, schema=schema))
        block.clear()

    # Django's query log wraps `copy` in a method that takes no parameters.
    query = connection.ops.compose_sql(sql, parameters) if parameters else sql  # type: ignore[attr-defined]
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy(f"COPY ({query}) TO STDOUT (FORMAT csv)") as copy,
    ):
        for row in copy:
            block += row
            if len(block) > BYTES_PER_BATCH:
                parse()
    if block:
        parse()
    return pl.concat(parts) if parts else pl.DataFrame(schema=schema)


def insert(model: type[models.Model], frame: pl.DataFrame) -> None:
    """Inserts a frame whose columns are named as in the model's table."""
    quote = connection.ops.quote_name
    target = f"{quote(model._meta.db_table)} ({', '.join(map(quote, frame.columns))})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        for part in frame.iter_slices(ROWS_PER_BATCH):
            if connection.vendor == "postgresql":
                with cursor.copy(f"COPY {target} FROM STDIN (FORMAT csv)") as copy:
                    copy.write(part.write_csv(include_header=False))
            else:
                plain = part.with_columns(pl.col(pl.Date, pl.Decimal).cast(pl.String))
                slots = ", ".join(["%s"] * frame.width)
                cursor.executemany(f"INSERT INTO {target} VALUES ({slots})", plain.rows())


def note_growth(*grown: type[models.Model], rows: int) -> None:
    """Until it next looks for itself, PostgreSQL would plan queries for the tables as they were."""
    if connection.vendor == "postgresql" and rows >= ROWS_PER_BATCH:
        with connection.cursor() as cursor:
            cursor.execute(f"ANALYZE {', '.join(model._meta.db_table for model in grown)}")
