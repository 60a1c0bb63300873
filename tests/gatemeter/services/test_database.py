import re
import sqlite3
import subprocess
import sys
from contextlib import closing

from tests.support import Installed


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


def test_a_new_home_is_what_the_migrations_would_have_made(migrated_home, tmp_path):
    env = Installed(tmp_path).env | {"DJANGO_SETTINGS_MODULE": "gatemeter.settings"}
    subprocess.run([sys.executable, "-m", "django", "migrate", "-v0"], env=env, check=True)
    with (
        closing(sqlite3.connect(migrated_home / "gatemeter.sqlite3")) as new,
        closing(sqlite3.connect(tmp_path / "gatemeter.sqlite3")) as migrated,
    ):
        assert described(new) == described(migrated)
