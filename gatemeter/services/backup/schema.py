"""The database's tables as a set of migrations leaves them, which is how an old archive loads."""

from collections.abc import Collection

from django.apps.registry import Apps
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from gatemeter.services.backup.rows import Table

MIGRATIONS_TABLE = "django_migrations"
# Setting a database up fills these, so a database with no other rows is still empty.
FILLED_BY_SETUP = ("auth_permission", "django_content_type")


def tables_of(apps: Apps) -> dict[str, Table]:
    return {
        model._meta.db_table: model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.managed and not model._meta.proxy
    }


def shipped() -> dict[str, tuple[str, str]]:
    return {".".join(key): key for key in MigrationLoader(None).graph.nodes}


def applied() -> set[str]:
    return {".".join(key) for key in MigrationRecorder(connection).applied_migrations()}


def tables_after(migrations: Collection[str]) -> dict[str, Table]:
    keys = [key for name, key in shipped().items() if name in migrations]
    return tables_of(MigrationLoader(None).graph.make_state(keys).apps)


def table_with_rows() -> str | None:
    """Any table that shows the database to be in use, whether or not it is Gatemeter's."""
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names(cursor):
            if table not in (MIGRATIONS_TABLE, *FILLED_BY_SETUP):
                cursor.execute(f"SELECT 1 FROM {connection.ops.quote_name(table)} LIMIT 1")
                if cursor.fetchone():
                    return table
    return None


def build(migrations: Collection[str]) -> None:
    """Gives an empty database exactly these migrations, whichever it had before."""
    if applied() == set(migrations):
        return
    if connection.introspection.table_names():
        _drop({*tables_after(applied()), *tables_after(migrations)})
    executor = MigrationExecutor(connection)
    whole = executor.migration_plan(executor.loader.graph.leaf_nodes(), clean_start=True)
    plan = [step for step in whole if f"{step[0].app_label}.{step[0].name}" in migrations]
    executor.migrate([], plan=plan)


def _drop(tables: set[str]) -> None:
    """Dropping works where migrating backwards may not: after a one-way or a killed migration."""
    present = {*tables, MIGRATIONS_TABLE} & set(connection.introspection.table_names())
    with connection.schema_editor() as editor:
        for table in sorted(present):
            editor.execute(editor.sql_delete_table % {"table": editor.quote_name(table)})
