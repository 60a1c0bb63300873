from datetime import date

import pytest
from django.core.cache import caches

from gatemeter.services import clock
from tests.gatemeter.web.market import build
from tests.gatemeter.web.pages import Visitor


@pytest.fixture(autouse=True)
def third_of_july(monkeypatch, settings):
    monkeypatch.setattr(clock, "today", lambda market=None: date(2025, 7, 3))
    settings.GATEMETER_WORK_AT_ONCE = True
    caches["local"].clear()


@pytest.fixture
def visit(django_capture_on_commit_callbacks):
    return lambda name: Visitor(name, django_capture_on_commit_callbacks)


@pytest.fixture
def market(built_once):
    return built_once(build)
