"""Whether this is a registry for many participants or one company's own installation.

Access, the rules and the life cycle ask here. Nothing else branches on it.
"""

from django.db.models import Exists, OuterRef

from registry.models import Owner


def owners() -> frozenset[str]:
    """The company's participant ids. A registry has none."""
    return frozenset(Owner.objects.values_list("participant", flat=True))


def is_own() -> bool:
    return Owner.objects.exists()


def owns(column: str) -> Exists:
    """For annotating other rows with whether the participant in `column` is an owner."""
    return Exists(Owner.objects.filter(participant=OuterRef(column)))


def add_owner(participant: str) -> None:
    Owner.objects.get_or_create(participant=participant)
