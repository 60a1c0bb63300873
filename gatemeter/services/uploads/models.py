from django.conf import settings
from django.db import models


class Upload(models.Model):
    """`files` has each file's `name`, `size` and `path` in storage, kept until it is judged."""

    class State(models.TextChoices):
        WAITING = "waiting"
        RUNNING = "running"
        DONE = "done"
        REFUSED = "refused"
        FAILED = "failed"

    user = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.PROTECT, related_name="+")
    files = models.JSONField()
    strict = models.BooleanField(default=False)
    dry_run = models.BooleanField(default=False)
    state = models.CharField(max_length=10, choices=State, default=State.WAITING, db_index=True)
    step = models.TextField(blank=True)
    percent = models.PositiveSmallIntegerField(default=0)
    imports = models.JSONField(default=list)
    warnings = models.JSONField(default=list)
    problems = models.JSONField(default=list)
    received_at = models.DateTimeField()
    active_at = models.DateTimeField(help_text="When work on it was last seen")
    finished_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"upload {self.pk}"
