from django.db import models

from settlement.models.runs import Run


class State(models.TextChoices):
    WAITING = "waiting"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"


class Night(models.Model):
    """Failed if any step had a problem, or if it never reached its end."""

    day = models.DateField(help_text="In NEM time")
    pretended = models.BooleanField(default=False, help_text="The day was given with --today")
    scheduled = models.BooleanField(default=False, help_text="Started by beat, not by the command")
    state = models.CharField(max_length=10, choices=State, default=State.WAITING, db_index=True)
    error = models.TextField(blank=True, help_text="Why it never reached its end")
    started_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["day"], condition=models.Q(scheduled=True), name="one_scheduled_night"
            )
        ]

    def __str__(self) -> str:
        return f"the night of {self.day}"


class Step(models.Model):
    night = models.ForeignKey(Night, on_delete=models.CASCADE, related_name="steps")
    name = models.CharField(max_length=20)
    state = models.CharField(max_length=10, choices=State, default=State.RUNNING)
    summary = models.TextField(blank=True)
    warnings = models.JSONField(default=list)
    problems = models.JSONField(default=list)
    started_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["night", "name"], name="one_step")]

    def __str__(self) -> str:
        return self.name


class NightRun(models.Model):
    """A run that a night made."""

    night = models.ForeignKey(Night, on_delete=models.CASCADE, related_name="runs")
    run = models.OneToOneField(Run, on_delete=models.PROTECT, related_name="+")
    occasion = models.CharField(
        max_length=40, blank=True, help_text="Its name in the calendar. Blank for a daily run"
    )

    def __str__(self) -> str:
        return f"run {self.run_id}"


class Alert(models.Model):
    """An email to the operators. Its key stops several processes from raising the same one."""

    key = models.CharField(max_length=60, unique=True)
    subject = models.CharField(max_length=200)
    body = models.TextField()
    raised_at = models.DateTimeField(db_index=True)
    sent_at = models.DateTimeField(null=True)
    outcomes = models.JSONField(default=dict, help_text="For each address that is done with")
    attempts = models.IntegerField(default=0)
    not_before = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.subject
