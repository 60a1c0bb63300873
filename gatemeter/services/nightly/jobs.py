"""A night as a job."""

from gatemeter.services.jobs import kinds
from gatemeter.services.jobs.models import Job
from gatemeter.services.nightly import operations


def _resume(job: Job) -> None:
    operations.resume(job.subject)


def _give_up(job: Job, reason: str) -> None:
    operations.abandon(job.subject, reason)


kinds.register(kinds.Kind(operations.JOB, _resume, _give_up))
