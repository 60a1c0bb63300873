from datetime import timedelta

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from gatemeter.services.nightly.models import Night
from gatemeter.settings import services, variables
from settlement.models.meterdata import MeterBatch


@pytest.fixture
def scrape(cli, client):
    def as_user(*options):
        cli("users", "create", "sam", *options)
        token = cli("tokens", "create", "sam").out.strip()
        return client.get("/metrics", headers={"Authorization": f"Bearer {token}"})

    return as_user


@pytest.fixture
def failed_night(db):
    then = timezone.now() - timedelta(minutes=5)
    night = Night.objects.create(day=then.date(), state="failed", started_at=then, finished_at=then)
    ended = then + timedelta(seconds=3)
    night.steps.create(
        name="inbox", state="failed", problems=["disk full"], started_at=then, finished_at=ended
    )


def test_probes_are_answered_over_plain_http_by_any_name(db, client, settings):
    settings.SECURE_SSL_REDIRECT = True
    assert client.get("/healthz", headers={"Host": "pod-7"}).json() == {"ok": True}
    ready = client.get("/readyz", headers={"Host": "pod-7"})
    assert ready.json() == {"ok": True, "database": True, "storage": True}


def test_a_server_whose_storage_is_not_mounted_is_not_ready(db, client):
    MeterBatch.objects.create(folder="stored-elsewhere", market="nem", format=1)
    answer = client.get("/readyz")
    assert answer.status_code == 503
    assert answer.json() == {"ok": False, "database": True, "storage": False}


def test_metrics_are_for_operators(scrape, client):
    assert client.get("/metrics").status_code == 401
    assert client.get("/metrics", headers={"Authorization": "Bearer gm_old"}).status_code == 401
    assert scrape().status_code == 403


def test_metrics_tell_of_a_failed_night(failed_night, scrape, client):
    client.get("/no/such/page/4001000010")
    text = scrape("--operator").content.decode()
    values = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert values["gatemeter_night_failed",] == 1
    assert values["gatemeter_night_overdue",] == 0
    assert values["gatemeter_night_step_seconds", "inbox"] == 3
    assert values["gatemeter_runs", "failed"] == 0
    assert 'route="other"' in text and "4001000010" not in text


def test_status_names_what_is_wrong(failed_night, cli):
    *fine, night = cli("status", "--format", "csv", code=1).rows
    assert [row["state"] for row in fine] == ["ok", "ok"]
    assert night["detail"].endswith("failed: inbox: disk full")


@pytest.mark.parametrize("value", ["2am", "24:00", "02:00:00"])
def test_a_bad_time_is_refused_by_name(monkeypatch, value):
    monkeypatch.setenv("AT", value)
    with pytest.raises(ImproperlyConfigured, match="AT must look like 02:00"):
        variables.parsed("AT", variables.time_of_day, None, like="02:00")


def test_a_malformed_address_is_refused_without_showing_its_password(tmp_path):
    with pytest.raises(ImproperlyConfigured, match="REDIS_URL must look like"):
        services.caches("redis://:se/cret@127.0.0.1:port")
    with pytest.raises(ImproperlyConfigured, match="DATABASE_URL must look like") as refusal:
        services.database("postgresql://user:hunter2@127.0.0.1", home=tmp_path)
    assert "hunter2" not in str(refusal.value)
