"""What the tests of unattended work settle, and how they catch it half done."""

import json
import urllib.error
import urllib.request
from contextlib import contextmanager

from tests.cluster import wait_until
from tests.support import SCENARIOS, Result

SCENARIO = "nem-whole-market"
GIVEN = SCENARIOS / SCENARIO / "given"
DAYS = ("--from", "2025-06-29", "--to", "2025-07-01")

# Twelve NMIs on 1 July 2025.
ONE_DAY = "difference-fact-sheet"

BRISK = {
    "GATEMETER_SWEEP_SECONDS": "1",
    "GATEMETER_INBOX_QUIET_SECONDS": "0",
    "GATEMETER_PART_SIZE": "12",
    "GATEMETER_WAIT_SECONDS": "300",
}

# A trigger in the test's own database, which stops workers once two parts of a run are done.
GATE = """
    CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF (SELECT count(*) FROM settlement_runpart WHERE state = 'done' AND id > {before}) >= 2
        THEN PERFORM pg_advisory_xact_lock_shared(7); END IF;
        RETURN NEW;
    END $$;
    CREATE TRIGGER gate BEFORE UPDATE ON settlement_runpart
        FOR EACH ROW WHEN (NEW.state = 'running') EXECUTE FUNCTION gate();
    SELECT pg_advisory_lock(7);
"""
AT_THE_GATE = """
    SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()
    AND wait_event = 'advisory' AND query LIKE 'UPDATE "settlement_runpart"%'
"""


@contextmanager
def held_mid_run(cluster, start, *, workers):
    """Calls `start`, and holds that many workers inside a part until the block ends."""
    before = cluster.value("SELECT coalesce(max(id), 0) FROM settlement_runpart")
    with cluster.connect() as keeper:
        keeper.execute(GATE.format(before=before))
        started = start()
        wait_until(lambda: cluster.value(AT_THE_GATE) == workers, "the workers to reach a part")
        yield started


def cli_of(cluster):
    def cli(*arguments, code=0):
        done = cluster.run(*arguments, code=code)
        return Result(done.returncode, done.stdout, done.stderr.decode())

    return cli


def figures(cluster, run):
    reports = (("energy", "--by", "interval"), ("amounts",))
    return [cluster.run("report", *r, "--run", run, "--format", "csv").stdout for r in reports]


def runs(cluster):
    return cluster.sql("SELECT id, state FROM settlement_run ORDER BY id")


def fetch(url, *, data=None, **headers):
    """The status and text of an answer from a server on loopback. Status 0 is no answer."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    try:
        with opener.open(urllib.request.Request(url, data, headers), timeout=300) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()
    except urllib.error.URLError:
        return 0, ""


class Api:
    def __init__(self, cluster, port, **headers):
        """Makes an operator, and calls as that user."""
        cluster.run("users", "create", "olive", "--operator")
        token = cluster.run("tokens", "create", "olive").stdout.decode().strip()
        self.site = f"http://127.0.0.1:{port}"
        self.headers = headers | {"Authorization": f"Bearer {token}"}
        wait_until(lambda: fetch(f"{self.site}/readyz")[0] == 200, "the web server")

    def __call__(self, path, body=None, *, content_type="application/json"):
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        url = f"{self.site}/api/v1/{path}"
        status, text = fetch(url, data=data, Content_Type=content_type, **self.headers)
        assert 200 <= status < 300, (status, text)
        return json.loads(text)

    def upload(self, path):
        heading = f'Content-Disposition: form-data; name="file"; filename="{path.name}"'
        body = f"--part\r\n{heading}\r\n\r\n".encode() + path.read_bytes() + b"\r\n--part--\r\n"
        return self("uploads/", body, content_type="multipart/form-data; boundary=part")["id"]

    def outcome_of(self, upload):
        wait_until(lambda: self(f"uploads/{upload}/")["finished_at"], f"upload {upload}")
        return self(f"uploads/{upload}/")
