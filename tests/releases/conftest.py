"""A home that each release fills through its own commands, and what that release reads from it."""

import csv
import io
import json
import shutil
from types import SimpleNamespace

import pytest

from tests.gatemeter.services.backup.conftest import database_url  # noqa: F401
from tests.releases.installing import RELEASES, install

# Beside the demo's: accumulation meters, a SAPS, UFE from boundary meters, and awkward networks.
SCENARIO = "tests/scenarios/nem-whole-market"
TABLES = (
    "participants tnis loss_codes embedded_networks nmis nsps secondary_networks icps "
    "saps_prices prices ufe_factors volumes"
)
FIGURES = {"nem": "energy gaps amounts rm16 rm17 rm21 rm43 rm51", "nz": "energy gaps"}


def rows(answer):
    return list(csv.DictReader(io.StringIO(answer["out"])))


@pytest.fixture(scope="session", params=RELEASES)
def released(request, tmp_path_factory):
    version, folder = install(request.param), tmp_path_factory.mktemp("released")
    home = folder / "home"
    version.command(home, "demo", "--home", home, "--no-serve")
    days = json.loads((version.source / SCENARIO / "run.json").read_text())
    filled = version.drive(
        home,
        "commands",
        f"import {version.source / SCENARIO / 'given'}",
        f"settle --from {days['from']} --to {days['to']}",
        "findings refresh",
        "tokens create operator",
        "runs list --format csv",
        "requests list --format csv",
    )
    assert not [answer for answer in filled.values() if answer["code"]]
    *_, token, runs, requests = filled.values()
    session = version.drive(home, "sign_in", "retailer")
    version.command(home, "backup", folder / "backup.tar")
    stored = _stored(rows(runs), rows(requests))
    scratch = shutil.copytree(home, folder / "read")
    return SimpleNamespace(
        version=version,
        home=home,
        archive=folder / "backup.tar",
        token=token["out"].split()[-1],
        session=session,
        runs=rows(runs),
        requests=rows(requests),
        answers=version.drive(scratch, "commands", *stored),
    )


def _stored(runs, requests):
    """Commands that read back everything that the home holds, and nothing that is worked anew."""
    assert {run["market"] for run in runs} == {"nem", "nz"}
    assert "revision" in {run["type"] for run in runs}
    assert {"COM", "REQ", "REJ"} <= {request["status"] for request in requests}
    tables = [
        *("runs list", "requests list", "findings list", "notifications", "imports", "readings"),
        *("subscriptions list", "subscriptions deliveries", "users list", "tokens list"),
        *(f"export {kind}" for kind in TABLES.split()),
        *(f"history {request['subject']}" for request in requests),
    ]
    objects = [f"requests show {request['id']}" for request in requests]
    for run in runs:
        number, first = run["run"], run["from"]
        objects.append(f"runs show {number}")
        tables += [f"report {kind} --run {number}" for kind in FIGURES[run["market"]].split()]
        tables.append(f"report energy --run {number} --by interval --from {first} --to {first}")
        if run["type"] == "revision":
            tables.append(f"report adjustments --run {number}")
            objects.append(f"explain {requests[0]['subject']} --run {number} --date {first}")
    return [f"{line} --format csv" for line in tables] + [f"{o} --format json" for o in objects]
