"""Sets up an empty database, or brings an older one up to date, before a command uses it."""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from django.apps import AppConfig, apps
from django.conf import settings
from django.core.management import call_command
from django.db import connection

from marketfiles.common.errors import InputError

MIGRATION_LOCK = 0x6761_7466
OWN_APPS = ("gatemeter", "registry", "validation", "settlement")


def ensure_ready() -> None:
    # Comparing names costs a millisecond, where loading the migrations would slow every command.
    refuse_if_newer()
    if _shipped() - _applied():
        with setup_lock():
            migrate()


def refuse_if_newer() -> None:
    own = {app.label for app in apps.get_app_configs() if app.name.startswith(OWN_APPS)}
    if newer := sorted(f"{app}.{name}" for app, name in _applied() - _shipped() if app in own):
        raise InputError(
            f"the database was written by a newer Gatemeter (it has migration {newer[0]}). "
            "Upgrade Gatemeter to open it"
        )


def migrate() -> None:
    """Call it with the setup lock held."""
    call_command("migrate", verbosity=0, interactive=False, skip_checks=True)


def _shipped() -> set[tuple[str, str]]:
    return {
        (app.label, module.name)
        for app in apps.get_app_configs()
        for module in pkgutil.iter_modules(_migration_folders(app))
    }


def _migration_folders(app: AppConfig) -> list[str]:
    if elsewhere := settings.MIGRATION_MODULES.get(app.label):
        return list(import_module(elsewhere).__path__)
    return [str(Path(app.path) / "migrations")]


def _applied() -> set[tuple[str, str]]:
    with connection.cursor() as cursor:
        if "django_migrations" not in connection.introspection.table_names(cursor):
            return set()
        cursor.execute("SELECT app, name FROM django_migrations")
        return set(cursor.fetchall())


@contextmanager
def setup_lock() -> Iterator[None]:
    if connection.vendor != "postgresql":
        from filelock import FileLock

        with FileLock(settings.GATEMETER_HOME / "setup.lock"):
            yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [MIGRATION_LOCK])
        try:
            yield
        finally:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [MIGRATION_LOCK])
