"""Sees a run through to its end: on the workers if there is a broker, and otherwise here."""

import time
from collections.abc import Callable

from django.conf import settings
from django.db.models import Count, Q

from gatemeter.services.jobs import ledger, locks
from gatemeter.services.runs.starting import JOB
from settlement.models.runs import Run
from settlement.runs import operations
from settlement.runs.operations import Progress

SECONDS_BETWEEN_LOOKS = 0.1
SECONDS_BETWEEN_CHECKS = 1
# More than can be in other workers' hands at once.
JOBS_TRIED = 500


def in_this_process(run: Run, *, progress: Progress | None = None) -> Run:
    # The lock tells a server's sweeper that the run has not been abandoned.
    with locks.attempt(JOB, run.pk):
        return operations.execute(run, progress=progress)


def with_the_workers(run: Run) -> Run:
    """Takes a share of the jobs, so that a lone worker never waits for itself."""
    ledger.ask(JOB, [run.pk], run_id=run.pk, afresh=True)
    while (run := Run.objects.get(pk=run.pk)).state in operations.UNFINISHED:
        owed = ledger.due().filter(run_id=run.pk).order_by("started", "-pk")[:JOBS_TRIED]
        if not any(ledger.perform(job.kind, job.subject) for job in owed):
            time.sleep(SECONDS_BETWEEN_LOOKS)
    return run


def on_the_workers(run: Run, *, progress: Progress, warn: Callable[[str], None]) -> Run:
    """Waits out a restart of the workers, Redis or the database, but not for ever."""
    from gatemeter.services.jobs import broker

    if run.state not in operations.UNFINISHED:
        return run
    ledger.ask(JOB, [run.pk], run_id=run.pk, afresh=True)
    patience = settings.GATEMETER_WAIT_SECONDS
    well_at, checked_at, said = time.monotonic(), -float("inf"), set()
    while True:
        time.sleep(SECONDS_BETWEEN_LOOKS)
        try:
            run = Run.objects.get(pk=run.pk)
            if run.state not in operations.UNFINISHED:
                return run
            if time.monotonic() - checked_at < SECONDS_BETWEEN_CHECKS:
                continue
            checked_at = time.monotonic()
            _report(run, progress)
            trouble = broker.why_no_worker()
        except locks.LOST_CONNECTION:
            locks.drop_broken_connection()
            trouble = "the database is not answering"
        if not trouble:
            well_at = time.monotonic()
        elif time.monotonic() - well_at > patience:
            operations.fail(run.pk, trouble)
        elif trouble not in said:
            said.add(trouble)
            warn(f"{run} will wait for up to {patience} seconds, as {trouble}")


def _report(run: Run, progress: Progress) -> None:
    """Each day counts the same, since one that is not yet planned has no parts to count."""
    days = (
        run.days.filter(length__gt=0)
        .annotate(planned=Count("parts"), done=Count("parts", filter=Q(parts__state="done")))
        .values_list("done", "planned")
    )
    shares = [100 * done // max(planned, 1) for done, planned in days]
    progress(str(run), sum(shares), 100 * len(shares))
