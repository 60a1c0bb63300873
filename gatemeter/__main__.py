import sys
from pathlib import Path

from gatemeter.cli import main

# `python -m` looks in the working folder first, where a user's settlement.py would hide ours.
if not sys.flags.safe_path and not Path(sys.path[0], "gatemeter", "__main__.py").exists():
    del sys.path[0]

main()
