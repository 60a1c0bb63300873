"""Links between the settlement pages."""

from urllib.parse import urlencode

from django.urls import reverse

Link = tuple[str, str]


def to(name: str, *parts: object, **query: object) -> str:
    """A page's address. Blank values are left out, and `first` and `last` become from and to."""
    names = {"first": "from", "last": "to"}
    given = {names.get(key, key): value for key, value in query.items() if value not in (None, "")}
    return reverse(f"web:{name}", args=parts) + (f"?{urlencode(given)}" if given else "")


def of_point(name: str, *parts: object, id: str, **query: object) -> str | None:
    return to(name, *parts, id, **query) if names_a_point(id) else None


def names_a_point(id: str) -> bool:
    """Whether it can be an NMI, ICP or NSP, as meter data may hold any text."""
    return id.isalnum() and len(id) >= 10
