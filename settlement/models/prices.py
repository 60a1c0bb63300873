"""Prices, UFE factors and the settlement calendar."""

from django.db import models

from registry.models import Dated, Import
from registry.models.base import code, factor


class DaySeries(models.Model):
    """One version of a day's 288 prices, UFE factors or profile values. Rows are only added.

    Imports take turns, so an id names a state of the whole table: under it, each day is the row
    with the highest id up to that one.
    """

    class Kind(models.TextChoices):
        PRICE = "price"
        UFE_FACTOR = "ufe_factor"
        NZ_PRICE = "nz_price"
        PROFILE = "profile"

    kind = models.CharField(max_length=10, choices=Kind)
    subject = models.CharField(
        max_length=50, help_text="A region, a local area, or a profile of an area"
    )
    day = models.DateField()
    values = models.TextField(help_text="Exact decimals joined by commas; blank is missing")
    stamps = models.TextField(help_text="When the market made each value, in Unix seconds")
    # Kept beside the values, so that a year's average needs only these two.
    count = models.IntegerField()
    total = models.CharField(max_length=40)
    source = models.ForeignKey(Import, on_delete=models.PROTECT, related_name="+")

    class Meta:
        verbose_name_plural = "day series"
        indexes = [models.Index(fields=["kind", "day", "subject"], name="series_day")]

    def __str__(self) -> str:
        return f"{self.kind} of {self.subject} on {self.day}"


class SapsPricePeriod(Dated):
    """A SAPS settlement price that was loaded, and so wins over the calculated one."""

    KEY = ("region",)

    region = code(null=False)
    price = factor(null=False)

    class Meta:
        verbose_name = "SAPS price"


class SapsPriceEstimate(models.Model):
    """What the coming financial year's SAPS price looked like on one day."""

    region = code(null=False)
    year = models.IntegerField(help_text="The financial year that starts on 1 July of this year")
    day = models.DateField()
    price = factor(null=False)
    intervals = models.IntegerField(help_text="How many five-minute prices it rests on")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["region", "year", "day"], name="one_estimate_a_day")
        ]

    def __str__(self) -> str:
        return f"{self.region} {self.year}, as estimated on {self.day}"


class CalendarEntry(Dated):
    """When one type of run falls due, for billing periods that start within these dates."""

    KEY = ("market", "run_type")

    market = code(null=False)
    run_type = code(null=False)
    after = models.IntegerField()
    unit = code(null=False)

    class Meta:
        verbose_name_plural = "calendar entries"
