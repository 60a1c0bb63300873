from django.db import models


class Job(models.Model):
    """Work that is still owed. A message only points at this row, so losing one loses nothing."""

    kind = models.CharField(max_length=10)
    subject = models.BigIntegerField(help_text="The id of the record that it works on")
    run_id = models.BigIntegerField(null=True, db_index=True)
    asked_at = models.DateTimeField()
    sent_at = models.DateTimeField(null=True, help_text="Empty while it waits to be sent again")
    not_before = models.DateTimeField(null=True)
    started = models.BooleanField(default=False)
    attempts = models.IntegerField(default=0)
    error = models.TextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kind", "subject"], name="one_job")]

    def __str__(self) -> str:
        return f"job {self.kind}/{self.subject}"
