"""The dated tables that govern requests: an operator's, and MSATS's own."""

from django.db import models

from registry.models.base import Dated, code, text


class RequestCode(Dated):
    KEY = ("request_code", "jurisdiction", "classification")

    request_code = code(null=False, db_index=True)
    jurisdiction = code()
    classification = code()
    description = text()
    initiated_by = text()
    direction = code()
    days_forward = code()
    days_back = code()
    days_to_object = models.IntegerField(null=True, blank=True)
    days_to_clear = models.IntegerField(null=True, blank=True)
    action = code()
    required = text()
    optional = text()
    basis = text()


class ObjectionRight(Dated):
    KEY = ("request_code", "jurisdiction", "classification", "role", "standing", "ground")

    request_code = code(null=False, db_index=True)
    jurisdiction = code()
    classification = code()
    role = code()
    standing = code()
    ground = code()
    objection_codes = models.CharField(max_length=500)
    basis = text()


class RequestRule(Dated):
    KEY = ("request_code", "rule", "role", "standing", "item")

    request_code = code(null=False, db_index=True)
    rule = code(null=False)
    role = code()
    standing = code()
    item = text()
    need = code()


class MsatsCode(Dated):
    KEY = ("msats_code", "code_list")

    msats_code = code(null=False, db_index=True)
    code_list = code(null=False)
    description = text()


class Holiday(Dated):
    KEY = ("holiday",)

    holiday = code(null=False, db_index=True)
    type = text()
    description = text()


class NmiRange(Dated):
    KEY = ("participant", "first")

    participant = code(null=False, db_index=True)
    first = code(null=False)
    last = code(null=False)
