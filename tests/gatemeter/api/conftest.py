import json
from decimal import Decimal

import pytest
from django.contrib.auth.models import User
from django.core.cache import caches
from django.test import Client

from gatemeter.services import clock
from gatemeter.services.accounts.operations import create_token
from tests.gatemeter.api import market as sample


@pytest.fixture(autouse=True)
def fixed_day(monkeypatch, settings):
    monkeypatch.setattr(clock, "today", lambda market=None: sample.TODAY)
    settings.GATEMETER_WORK_AT_ONCE = True
    caches["local"].clear()


def _build(folder):
    return sample.build(folder / "given")


@pytest.fixture
def market(built_once):
    """The ids in `sample`."""
    return built_once(_build)


class Api:
    """Calls the API with one user's token. `expect` is the status, or None for any."""

    def __init__(self, name, on_commit):
        self.on_commit = on_commit
        self.client = Client()
        self.headers = {}
        if name != "stranger":
            self.token, self.secret = create_token(User.objects.get(username=name))
            self.headers["Authorization"] = f"Bearer {self.secret}"

    def call(self, method, path, body=None, *, form=None, expect=200, headers=None, **options):
        path = path if "://" in path else f"/api/v1/{path}"
        options["headers"] = self.headers | (headers or {})
        with self.on_commit(execute=True):
            if form is not None:
                response = self.client.post(path, form, **options)
            else:
                data = (
                    b"" if body is None else body if isinstance(body, bytes) else json.dumps(body)
                )
                options.setdefault("content_type", "application/json")
                response = self.client.generic(method, path, data, **options)
        response.body = response.getvalue().decode(errors="replace")
        assert expect in (None, response.status_code), (response.status_code, response.body[:2000])
        if response.get("Content-Type") == "application/json" and response.body:
            response.data = json.loads(response.body, parse_float=Decimal)
        return response

    def get(self, path, **options):
        return self.call("GET", path, **options).data

    def post(self, path, body=None, **options):
        return self.call("POST", path, body, **options).data

    def rows(self, path):
        """Every page's results."""
        page = self.get(path)
        return page["results"] + (self.rows(page["next"]) if page.get("next") else [])


@pytest.fixture
def api(django_capture_on_commit_callbacks, settings):
    settings.WHITENOISE_AUTOREFRESH = True  # Spares each client an index of the static files.
    return lambda name: Api(name, django_capture_on_commit_callbacks)
