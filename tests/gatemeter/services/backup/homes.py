"""Homes in which the real command runs, and archives taken apart and put together again."""

import hashlib
import io
import json
import subprocess
import sys
import tarfile
from pathlib import Path

from tests.support import Installed, Result

ROOT = Path(__file__).parents[4]
MANIFEST = "gatemeter-backup.json"


class Home(Installed):
    def step(self, *arguments):
        return [
            sys.executable,
            "-m",
            "tests.gatemeter.services.backup.inside",
            *map(str, arguments),
        ]

    def inside(self, *arguments):
        done = subprocess.run(self.step(*arguments), env=self.env, cwd=ROOT, capture_output=True)
        return Result(done.returncode, done.stdout, done.stderr.decode()).expect(0)

    def contents(self):
        return self.inside("describe").json


def unpack(path):
    with tarfile.open(path) as tar:
        return {entry.name: tar.extractfile(entry).read() for entry in tar}


def pack(path, members, *, reseal=True):
    """Seals it as docs/backup.md says, so that a refusal is not for the checksum."""
    if reseal:
        members = {name: data for name, data in members.items() if name != "seal"}
        lines = [f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in members.items()]
        members["seal"] = hashlib.sha256("".join(lines).encode()).hexdigest().encode()
    with tarfile.open(path, "w") as tar:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            tar.addfile(entry, io.BytesIO(data))
    return path


def with_manifest(members, **changes):
    return members | {MANIFEST: json.dumps(json.loads(members[MANIFEST]) | changes).encode()}
