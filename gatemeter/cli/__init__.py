"""The `gatemeter` command. Exit 0: done. 1: judged and found wanting. 2: unusable input or call."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import NoReturn

import django
import typer
from django.core.exceptions import ImproperlyConfigured
from django.db import DatabaseError, InterfaceError

from gatemeter.cli import memory
from marketfiles.common.errors import InputError

# Each command's module, in the order of the help. A module has a Typer `app`, and is imported
# only when one of its commands runs, which keeps start-up short.
COMMANDS = {
    "demo": "demo",
    "setup": "setup",
    "import": "files",
    "export": "files",
    "imports": "files",
    "withdraw-import": "meterdata",
    "show": "standing",
    "history": "standing",
    "readings": "meterdata",
    "balance": "balance",
    "check": "requests",
    "submit": "requests",
    "process": "requests",
    "requests": "requests",
    "notifications": "requests",
    "rules": "rules",
    "plan": "plans",
    "saps-tni": "plans",
    "new-icps": "plans",
    "new-nmis": "requests",
    "asexml": "asexml",
    "sdq": "quality",
    "findings": "quality",
    "settle": "runs",
    "runs": "runs",
    "report": "reports",
    "explain": "runs",
    "reconcile": "reconcile",
    "missing": "missing",
    "saps-price": "prices",
    "calendar": "prices",
    "eiep3": "eiep",
    "subscriptions": "subscriptions",
    "users": "accounts",
    "tokens": "accounts",
    "backup": "backup",
    "restore": "backup",
    "serve": "serve",
    "worker": "unattended",
    "beat": "unattended",
    "nightly": "unattended",
    "status": "unattended",
    "migrate": "unattended",
}

# These choose their own home or must find the database as it is, so they set Django up themselves.
SELF_STARTING = {"demo", "restore"}

SUMMARY = "Registry, change-request checks and settlement for embedded networks and SAPS."


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Without `arguments` the process is the command's own, and is tuned to start quickly."""
    own_process = arguments is None
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments == ["--version"]:
        from importlib.metadata import version

        print(f"gatemeter {version('gatemeter')}")
        sys.exit(0)
    try:
        with _starting_quickly() if own_process else nullcontext():
            app = _prepared(arguments)
        app(arguments, prog_name="gatemeter")
    except InputError as error:
        _fail(*error.problems.lines())
    except ImproperlyConfigured as error:
        _fail(str(error))
    except (DatabaseError, InterfaceError) as error:
        _fail(f"the database could not be used: {error}")
    except OSError as error:
        _fail(str(error))
    sys.exit(0)


def start_django() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "gatemeter.settings")
    django.setup()


@contextmanager
def _starting_quickly() -> Iterator[None]:
    """Modules last as long as the process, so the collector need never look through them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy's idle threads would spin.
    memory.reuse_freed_memory()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _prepared(arguments: list[str]) -> typer.Typer:
    name = arguments[0] if arguments else ""
    if name not in SELF_STARTING:
        start_django()
        if name in COMMANDS and "--help" not in arguments:
            from gatemeter.services.database import ensure_ready

            ensure_ready()
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback(help=SUMMARY)(lambda: None)
    for module in [COMMANDS[name]] if name in COMMANDS else dict.fromkeys(COMMANDS.values()):
        app.add_typer(importlib.import_module(f"gatemeter.cli.{module}").app)
    return app


def _fail(*lines: str) -> NoReturn:
    from marketfiles.common.output import printable

    for line in lines:
        print(f"error: {printable(line)}", file=sys.stderr)
    sys.exit(2)
