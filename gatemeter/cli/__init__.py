"""The `gatemeter` command. Exit 0: done. 1: judged and found wanting. 2: unusable input or call."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import NoReturn

from gatemeter.cli import commands, process


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Without `arguments` the process is the command's own, and is tuned to start quickly."""
    own_process = arguments is None
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # Neither the version nor the help waits for Django.
    if arguments == ["--version"]:
        from importlib.metadata import version

        print(f"gatemeter {version('gatemeter')}")
    elif name := commands.named_in(arguments):
        with process.tuned() if own_process else nullcontext():
            from gatemeter.cli import running

            running.run(name, arguments, own_process=own_process)
    else:
        commands.overview()(arguments, prog_name="gatemeter")
    sys.exit(0)
