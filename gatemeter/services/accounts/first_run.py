"""The first user of a home, who proves that they run it with a secret from its console."""

from collections.abc import Collection

from django.contrib.auth.models import User
from django.utils.crypto import constant_time_compare, salted_hmac

from gatemeter.services.accounts import operations
from gatemeter.services.accounts.models import Level
from marketfiles.common.errors import NotFound
from registry import installation, setting_up
from registry.operations import exclusive


def secret() -> str | None:
    """The same in every process of a home. Users are never deleted, so it serves only once."""
    if User.objects.exists():
        return None
    return salted_hmac("first run", "", algorithm="sha256").hexdigest()[:32]


def is_open_to(given: str) -> bool:
    wanted = secret()
    return wanted is not None and constant_time_compare(given, wanted)


def begin(
    name: str,
    *,
    password: str,
    email: str = "",
    participant: str | None = None,
    roles: Collection[str] = (),
    company: str = "",
) -> User:
    """Makes an operator who also submits for the company. With no participant, the kind stays."""
    with exclusive():
        if secret() is None:
            raise NotFound("this installation already has its first user")
        user = operations.create_user(name, password=password, email=email, operator=True)
        if participant:
            setting_up.set_up(participant, roles, name=company, user=user)
        operations.grant(user, dict.fromkeys(installation.owners(), Level.SUBMITTER))
    return user
