import shutil

import pytest

from tests.cluster import Cluster
from tests.gatemeter.services.market import BRISK, DAYS, GIVEN, SCENARIO, cli_of, figures
from tests.settlement.scenarios import assert_energy


@pytest.fixture(scope="session")
def settled_in_process(tmp_path_factory):
    """The whole-market scenario, loaded, with run 1 made in one process and checked."""
    with Cluster(tmp_path_factory.mktemp("in-process"), REDIS_URL="") as alone:
        alone.run("import", GIVEN)
        alone.run("settle", *DAYS)
        assert_energy(cli_of(alone), SCENARIO)
        alone.figures = figures(alone, 1)
        yield alone


@pytest.fixture(scope="module")
def migrated(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("migrated")) as cluster:
        cluster.run("migrate")
        yield cluster


@pytest.fixture
def cluster(settled_in_process, tmp_path):
    """A copy of that market, with a Redis of its own and no worker yet."""
    shutil.copytree(settled_in_process.folder / "storage", tmp_path / "storage")
    with Cluster(tmp_path, like=settled_in_process, **BRISK) as copy:
        yield copy
        print(copy.logs())


@pytest.fixture
def empty_cluster(tmp_path):
    with Cluster(tmp_path, **BRISK) as empty:
        yield empty
        print(empty.logs())


@pytest.fixture
def night(cli, settings, tmp_path):
    """Puts some files in the inbox, does that night, and returns all that it said."""
    tray = tmp_path / "inbox"
    tray.mkdir()
    place = {"BACKEND": "django.core.files.storage.FileSystemStorage"}
    settings.STORAGES = settings.STORAGES | {"inbox": place | {"OPTIONS": {"location": tray}}}
    settings.GATEMETER_INBOX_QUIET_SECONDS = 0

    def run(today, *arrivals, code=0):
        for file in arrivals:
            shutil.copy(file, tray)
        done = cli("nightly", "--today", today, code=code)
        return done.out + done.err

    return run
