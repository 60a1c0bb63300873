"""A run as jobs: plan each day, compute each part, total each day, finish.

Each job commits its own work and then asks for whatever that has made ready. So of two that end
together, at least one sees that both have.
"""

import logging
from datetime import datetime

from django.conf import settings

from gatemeter.services.jobs import kinds, ledger, locks
from gatemeter.services.jobs.models import Job
from gatemeter.services.runs import starting
from settlement.models.runs import Run, RunDay, RunPart
from settlement.runs import operations

RUN, PLAN, PART, TOTAL, FINISH = starting.JOB, "plan", "part", "total", "finish"

logger = logging.getLogger(__name__)


def start(job: Job) -> None:
    if settings.REDIS_URL:
        fan_out(job.subject)
    else:
        starting.execute_run(job.subject)


def fan_out(run_id: int) -> None:
    """Asks for all that is ready, from wherever the run has got to."""
    days = list(
        RunDay.objects.filter(run=run_id, length__gt=0, run__state__in=operations.UNFINISHED)
    )
    days.sort(key=lambda day: day.day)
    ledger.ask(PLAN, [day.pk for day in days if not day.standing_columns], run_id=run_id)
    for day in days:
        if day.standing_columns and not day.files:
            _ask_for_parts(day.pk, run_id)
    if days:
        _finish_if_ready(run_id)


def plan(job: Job) -> None:
    if run_id := _wanted(job):
        operations.plan_day(job.subject)
        _ask_for_parts(job.subject, run_id)


def compute(job: Job) -> None:
    if run_id := _wanted(job):
        operations.compute_part(job.subject)
        # An upgrade may have dropped the part, to plan its run again.
        if part := RunPart.objects.filter(pk=job.subject).first():
            _total_if_ready(part.run_day_id, run_id)


def total(job: Job) -> None:
    if run_id := _wanted(job):
        operations.total_day(job.subject)
        _finish_if_ready(run_id)


def finish(job: Job) -> None:
    operations.finish(job.subject)
    starting.deliver_reports()


def give_up(job: Job, reason: str) -> None:
    if job.run_id:
        operations.fail(job.run_id, reason)
        Job.objects.filter(run_id=job.run_id).delete()


def adopt(before: datetime) -> None:
    runs = Run.objects.filter(
        state__in=(Run.State.PENDING, Run.State.RUNNING), created_at__lt=before
    ).exclude(pk__in=Job.objects.exclude(run_id=None).values("run_id"))
    for id in runs.values_list("pk", flat=True):
        if locks.is_free(RUN, id):
            logger.warning("run %s was left unfinished, and is resumed", id)
            ledger.ask(RUN, [id], run_id=id)


def _wanted(job: Job) -> int | None:
    """The run's id, unless it has ended since the job was asked for."""
    unfinished = Run.objects.filter(state__in=operations.UNFINISHED)
    return job.run_id if job.run_id and unfinished.filter(pk=job.run_id).exists() else None


def _undone(day_id: int) -> list[int]:
    parts = RunPart.objects.filter(run_day=day_id).exclude(state=RunPart.State.DONE)
    return list(parts.order_by("pk").values_list("pk", flat=True))


def _ask_for_parts(day_id: int, run_id: int) -> None:
    if parts := _undone(day_id):
        ledger.ask(PART, parts, run_id=run_id)
    else:
        ledger.ask(TOTAL, [day_id], run_id=run_id)


def _total_if_ready(day_id: int, run_id: int) -> None:
    if not _undone(day_id):
        ledger.ask(TOTAL, [day_id], run_id=run_id)


def _finish_if_ready(run_id: int) -> None:
    if not RunDay.objects.filter(run=run_id, files={}).exists():
        ledger.ask(FINISH, [run_id], run_id=run_id)


kinds.register(
    kinds.Kind(RUN, start, give_up, adopt),
    kinds.Kind(PLAN, plan, give_up),
    kinds.Kind(PART, compute, give_up),
    kinds.Kind(TOTAL, total, give_up),
    kinds.Kind(FINISH, finish, give_up),
)
