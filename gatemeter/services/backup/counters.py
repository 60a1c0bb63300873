"""The last id that each table gave out.

The highest id in a table is not enough: the history still refers to removed periods by their ids.
"""

from django.db import connection, models

from gatemeter.services.backup.rows import Table

SEQUENCE = "pg_get_serial_sequence(%s, %s)"


def read(tables: dict[str, Table]) -> dict[str, int]:
    counters = {}
    with connection.cursor() as cursor:
        for name, column in _counted(tables):
            if connection.vendor == "postgresql":
                quoted = connection.ops.quote_name(name)
                cursor.execute(f"SELECT pg_sequence_last_value({SEQUENCE})", [quoted, column])
            else:
                cursor.execute("SELECT MAX(seq) FROM sqlite_sequence WHERE name = %s", [name])
            counters[name] = cursor.fetchone()[0] or 0
    return counters


def write(tables: dict[str, Table], counters: dict[str, int]) -> None:
    quote = connection.ops.quote_name
    with connection.cursor() as cursor:
        for name, column in _counted(tables):
            cursor.execute(f"SELECT MAX({quote(column)}) FROM {quote(name)}")
            last = max(cursor.fetchone()[0] or 0, counters.get(name, 0))
            if connection.vendor == "postgresql":
                position = [max(last, 1), last > 0]
                cursor.execute(
                    f"SELECT setval({SEQUENCE}, %s, %s)", [quote(name), column, *position]
                )
            else:
                cursor.execute("DELETE FROM sqlite_sequence WHERE name = %s", [name])
                cursor.execute("INSERT INTO sqlite_sequence VALUES (%s, %s)", [name, last])


def _counted(tables: dict[str, Table]) -> list[tuple[str, str]]:
    return [
        (name, str(table._meta.pk.column))
        for name, table in tables.items()
        if isinstance(table._meta.pk, models.AutoField)
    ]
