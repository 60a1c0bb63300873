import pytest

from tests.gatemeter.web.tasks.market import build


@pytest.fixture
def market(built_once):
    return built_once(build)
