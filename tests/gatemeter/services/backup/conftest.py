import os
import shutil
import uuid
from types import SimpleNamespace
from urllib.parse import urlsplit

import psycopg
import pytest

from tests.gatemeter.services.backup.homes import Home

SERVER = os.environ.get("GATEMETER_TEST_DATABASE_URL") or "postgresql://postgres@127.0.0.1/postgres"


@pytest.fixture(scope="session")
def original(migrated_home, tmp_path_factory):
    """A filled home on SQLite, its archive, what it holds and its user's token."""
    folder = tmp_path_factory.mktemp("original")
    home = Home(shutil.copytree(migrated_home, folder / "home"))
    token = home.inside("fill").out.split()[-1]
    made = home("backup", cwd=folder)
    archive = folder / made.out.strip()
    return SimpleNamespace(
        home=home, token=token, archive=archive, said=made.err, contents=home.contents()
    )


@pytest.fixture
def database_url():
    """A PostgreSQL database of the test's own."""
    name = f"gatemeter_backup_{uuid.uuid4().hex}"
    with psycopg.connect(SERVER, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        yield urlsplit(SERVER)._replace(path=f"/{name}").geturl()
        server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgresql"])
def target(request, tmp_path):
    on_server = request.param == "postgresql"
    variables = {"DATABASE_URL": request.getfixturevalue("database_url")} if on_server else {}
    return Home(tmp_path / "target", **variables)
