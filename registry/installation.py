"""Whether this is a registry for many participants or one company's own installation.

Access, the rules and the life cycle ask here. Nothing else branches on it.
"""

from registry.models import Owner


def owners() -> frozenset[str]:
    """The company's participant ids. A registry has none."""
    return frozenset(Owner.objects.values_list("participant", flat=True))


def is_own() -> bool:
    return Owner.objects.exists()


def add_owner(participant: str) -> None:
    Owner.objects.get_or_create(participant=participant)
