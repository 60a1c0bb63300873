"""What hangs off an NMI: its meters, their registers, and the datastreams that MSATS settles."""

from typing import Any

from django.db import models

from registry.models.base import Dated, code, text


def _quantity() -> Any:
    return models.DecimalField(max_digits=15, decimal_places=5, null=True, blank=True)


class Meter(Dated):
    KEY = ("nmi", "serial")

    nmi = code(null=False, db_index=True)
    serial = code(null=False, db_index=True)
    status = code(null=False)
    installation_type = code()
    read_type = code()
    manufacturer = text()
    model = text()
    location = text()
    next_read = models.DateField(null=True, blank=True)


class Register(Dated):
    KEY = ("nmi", "serial", "register")

    nmi = code(null=False, db_index=True)
    serial = code(null=False)
    register = code(null=False)
    suffix = code()
    network_tariff = text()
    unit = code()
    time_of_day = text()
    multiplier = _quantity()
    dial_format = text()
    controlled_load = text()
    status = code(null=False)


class Datastream(Dated):
    KEY = ("nmi", "suffix")

    nmi = code(null=False, db_index=True)
    suffix = code(null=False)
    type = code()
    profile = code()
    average_daily_load = _quantity()
    status = code(null=False)
