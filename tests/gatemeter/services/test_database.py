import re
import sqlite3
from contextlib import closing

import pytest
from django.db import connection


def described(database):
    """Every table's clauses in any order, every index, and the rows that setting up leaves."""
    found = {}
    for name, sql in database.execute("SELECT name, sql FROM sqlite_master WHERE sql NOT NULL"):
        head, _, body = sql.partition(" (")
        clauses = re.split(r', (?="|CONSTRAINT)', body.removesuffix(")"))
        found[name] = sorted(clauses) if head.startswith("CREATE TABLE") else sql
        if head.startswith("CREATE TABLE") and name != "sqlite_sequence":
            found[f"rows of {name}"] = database.execute(f"SELECT count(*) FROM {name}").fetchone()
    return found | {"applied": set(database.execute("SELECT app, name FROM django_migrations"))}


@pytest.mark.slow
@pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL always runs the migrations")
def test_a_new_home_is_what_the_migrations_would_have_made(db, migrated_home):
    connection.ensure_connection()
    with closing(sqlite3.connect(migrated_home / "gatemeter.sqlite3")) as new:
        assert described(new) == described(connection.connection)
