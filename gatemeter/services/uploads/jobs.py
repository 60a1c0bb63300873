"""An upload as a job."""

from datetime import datetime

from gatemeter.services.jobs import kinds, ledger
from gatemeter.services.jobs.models import Job
from gatemeter.services.uploads import operations
from gatemeter.services.uploads.operations import JOB


def _import(job: Job) -> None:
    operations.process(job.subject, last_attempt=ledger.is_last_attempt(job))


def _give_up(job: Job, reason: str) -> None:
    operations.fail(job.subject)


def _adopt(before: datetime) -> None:
    owed = Job.objects.filter(kind=JOB).values("subject")
    ledger.ask(
        JOB, operations.stalled(since=before).exclude(pk__in=owed).values_list("pk", flat=True)
    )


kinds.register(kinds.Kind(JOB, _import, _give_up, _adopt))
