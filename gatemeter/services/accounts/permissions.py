"""Every "may this user do this" decision, for the API and the screens alike.

A `require_` function raises PermissionDenied. What a user may read is `viewer_of(user)`, handed to
the apps' own queries.

In a company's own installation its viewers read everything, and its submitters look after the data
as an operator does. They still act only in its name, and only an operator manages users.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet

from gatemeter.services.accounts.models import Level
from gatemeter.services.uploads.models import Upload
from marketfiles.common.errors import InputError, quoted
from registry import installation
from registry.access import Viewer
from registry.models import Import

if TYPE_CHECKING:
    from django.contrib.auth.models import User


def is_operator(user: "User") -> bool:
    return user.is_active and user.is_superuser


def _memberships(user: "User") -> list[tuple[str, str, bool]]:
    """Read once for each user object, which in a view lasts for one request."""
    if not user.is_active:
        return []
    if "_memberships" not in vars(user):
        rows = user.memberships.annotate(owns=installation.owns("participant"))
        vars(user)["_memberships"] = sorted(rows.values_list("participant", "level", "owns"))
    return vars(user)["_memberships"]


def levels_of(user: "User") -> dict[str, str]:
    return {participant: level for participant, level, _ in _memberships(user)}


def sees_all(user: "User") -> bool:
    return is_operator(user) or any(owns for _, _, owns in _memberships(user))


def manages_data(user: "User") -> bool:
    """Whether the user may import anything, settle, and take an import back."""
    own = (owns and level == Level.SUBMITTER for _, level, owns in _memberships(user))
    return is_operator(user) or any(own)


def viewer_of(user: "User") -> Viewer:
    """All the participants for which the user reads."""
    return Viewer(frozenset(levels_of(user)), sees_all(user))


def submitter_of(user: "User") -> Viewer:
    """Only the participants for which the user may also act."""
    own = (id for id, level in levels_of(user).items() if level == Level.SUBMITTER)
    return Viewer(frozenset(own), is_operator(user))


def importer_of(user: "User") -> Viewer:
    """The sender of the user's files. Unless it is an operator, it loads only its meter data."""
    return Viewer(submitter_of(user).participants, manages_data(user))


def narrowed(user: "User", participant: str | None) -> Viewer:
    """The view of just one of the user's participants, or with None of all of them."""
    if participant is None:
        return viewer_of(user)
    require_member(user, [participant])
    return Viewer(frozenset({participant}))


def may_submit(user: "User") -> bool:
    submitter = submitter_of(user)
    return submitter.operator or bool(submitter.participants)


def require_operator(user: "User", to: str) -> None:
    if not is_operator(user):
        raise PermissionDenied(f"only an operator may {to}")


def require_all_seen(user: "User", to: str) -> None:
    if not sees_all(user):
        require_operator(user, to)


def require_data_manager(user: "User", to: str) -> None:
    if not manages_data(user):
        owners = " or ".join(sorted(installation.owners()))
        also = f" or a submitter for {owners}" if owners else ""
        raise PermissionDenied(f"only an operator{also} may {to}")


def require_member(user: "User", participants: Iterable[str]) -> None:
    """For checking and planning in a participant's name, which change nothing."""
    _require(viewer_of(user), participants, "you do not belong to {}")


def require_submitter(user: "User", participants: Iterable[str] = ()) -> None:
    """For lodging, withdrawing, objecting, acknowledging, proposing and uploading."""
    _require(submitter_of(user), participants, "you are not a submitter for {}")
    if not may_submit(user):
        raise PermissionDenied("you are not a submitter for any participant")


def acting_for(user: "User", participant: str | None) -> str:
    """The participant that a submitter names or, if they name none, their only one."""
    require_submitter(user, [participant] if participant else [])
    own = submitter_of(user).participants
    if not participant and len(own) != 1:
        raise InputError("say which participant you act for")
    return participant or min(own)


def require_runner(user: "User") -> None:
    """A run settles the whole market, and becomes every participant's latest figures."""
    require_data_manager(user, "start a run")


def require_approver(user: "User") -> None:
    require_data_manager(user, "decide on a proposed TNI")


def require_import_withdrawer(user: "User") -> None:
    """It takes with it everyone's imports of the same file."""
    require_data_manager(user, "withdraw an import")


def imports_of(user: "User") -> QuerySet[Import]:
    return Import.objects.all() if sees_all(user) else Import.objects.filter(user=user)


def uploads_of(user: "User") -> QuerySet[Upload]:
    return Upload.objects.all() if sees_all(user) else Upload.objects.filter(user=user)


def _require(viewer: Viewer, participants: Iterable[str], refusal: str) -> None:
    for participant in participants:
        if not viewer.acts_for(participant):
            raise PermissionDenied(refusal.format(quoted(participant)))
