"""Emails the operators when a night fails or does not run."""

import logging
from datetime import timedelta

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core import mail
from django.utils import timezone

from gatemeter.services.jobs import locks
from gatemeter.services.nightly import queries
from gatemeter.services.nightly.models import Alert, Night
from gatemeter.services.subscriptions.mailing import NO_MAIL_BACKEND

WORTH_SENDING_FOR = timedelta(days=2)

logger = logging.getLogger(__name__)


def watch() -> None:
    """Safe in many processes at once."""
    notice_lateness()
    send_waiting()


def notice_lateness() -> None:
    """Raises one alert for each day that the nights stay late."""
    night, now = queries.last_night(), timezone.now()
    if night and (reason := queries.overdue(night, now)):
        allowed = timedelta(hours=settings.GATEMETER_NIGHT_HOURS)
        _raise(
            f"late-{night.pk}-{(now - night.started_at - allowed).days}",
            "the nightly job has not run",
            f"The nightly job is late: {reason}.\n\n`gatemeter status` shows what is running, and "
            "`gatemeter nightly` does the work now. The next night catches up in any case.\n",
        )


def report_failure(night: Night) -> None:
    listed = "".join(f"- {problem}\n" for problem in queries.problems(night))
    steps = "".join(f"{step}: {step.state}. {step.summary}\n" for step in night.steps.all())
    _raise(f"failed-{night.pk}", f"{night} failed", f"What went wrong:\n\n{listed}\n{steps}")


def send_waiting() -> None:
    """An alert that the mail server refuses stays for the next call, and the error is raised."""
    waiting = Alert.objects.filter(sent_at=None, raised_at__gt=timezone.now() - WORTH_SENDING_FOR)
    if settings.EMAIL_BACKEND == NO_MAIL_BACKEND or not waiting.exists():
        return
    with locks.attempt("alerts") as taken:
        addresses = _recipients()
        for alert in waiting.order_by("pk") if taken and addresses else ():
            mail.EmailMessage(
                subject=f"Gatemeter: {alert.subject}",
                body=f"{alert.body}\n{settings.GATEMETER_URL}".rstrip() + "\n",
                to=addresses,
                headers={"Auto-Submitted": "auto-generated"},
            ).send()
            waiting.filter(pk=alert.pk).update(sent_at=timezone.now())


def _recipients() -> list[str]:
    operators = get_user_model().objects.filter(is_superuser=True, is_active=True).exclude(email="")
    return settings.GATEMETER_ALERT_EMAIL or sorted(set(operators.values_list("email", flat=True)))


def _raise(key: str, subject: str, body: str) -> None:
    details = {"subject": subject, "body": body, "raised_at": timezone.now()}
    if Alert.objects.get_or_create(key=key, defaults=details)[1]:
        logger.error(subject, extra={"alert": key})
