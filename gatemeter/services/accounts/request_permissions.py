"""Who may check, plan, lodge and act on change requests. Each raises PermissionDenied."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import TYPE_CHECKING

from django.core.exceptions import PermissionDenied
from django.db.models import Q

from gatemeter.services.accounts import permissions
from marketfiles.common.errors import InputError
from registry import access, queries, timeline
from registry.codes import Role
from registry.tables import ICPS, NMIS, PARTICIPANTS
from validation.models.requests import ChangeRequest, Objection
from validation.requests.types import Request

if TYPE_CHECKING:
    from django.contrib.auth.models import User


def require_lodger(user: "User", requests: Sequence[Request]) -> None:
    """A submitter for every initiator, so a plan of several parties may need an operator."""
    permissions.require_submitter(user)
    if not permissions.is_operator(user) and not all(request.initiator for request in requests):
        raise InputError("every request needs an initiator")
    permissions.require_submitter(user, (request.initiator for request in requests))


def require_checker(user: "User", requests: Sequence[Request], *, together: bool) -> None:
    """Any member checks their own requests. A plan may add others' requests on their own points."""
    viewer = permissions.viewer_of(user)
    others = [r for r in requests if r.initiator and not viewer.acts_for(r.initiator)]
    if not together or len(others) == len(requests):
        permissions.require_member(user, (request.initiator for request in others))
    for day in {request.start for request in others}:
        require_reader(user, [r.subject for r in others if r.start == day], day)


def require_planner(
    user: "User", points: Collection[str], day: date, *, lead: tuple[str, Role] | None = None
) -> None:
    """A plan shows what it copies from `points`, so the user must read them.

    The exception is the registered `lead` of a new network, who cannot set it up without knowing
    the parent's retailer or the codes of the ICP that it replaces.
    """
    if lead and permissions.viewer_of(user).acts_for(lead[0]):
        registered = Q(participant=lead[0], role=lead[1]) & queries.on(day)
        if queries.read(PARTICIPANTS, registered).height:
            return
    require_reader(user, points, day)


def require_reader(user: "User", points: Collection[str], day: date) -> None:
    """Of those of the points that are registered on any day from `day`: a role on the first."""
    viewer = permissions.viewer_of(user)
    if viewer.operator:
        return
    for table in (NMIS, ICPS):
        key, onward = table.key[0], queries.during(day, timeline.OPEN)
        found = queries.read_among(table, key, points, onward, columns=[key, "start"])
        first_days = found.select(id=key, date="start").group_by("id").min()
        asked = first_days.with_columns(first_days["date"].clip(lower_bound=day))
        if closed := set(asked["id"]) - set(access.restrict(asked, viewer, table)["id"]):
            raise PermissionDenied(f"you hold no role at {min(closed)} on {day}")


def require_initiator(user: "User", record: ChangeRequest) -> None:
    """For withdrawing it, and for sending it to MSATS."""
    permissions.require_submitter(user, [record.initiator])


def require_undoer(user: "User", corrections: Sequence[Request]) -> None:
    """Whoever could lodge the corrections. The refusal must not name an earlier role holder."""
    own = permissions.submitter_of(user)
    if not all(own.acts_for(request.initiator) for request in corrections):
        raise PermissionDenied(
            "the corrections are for another participant to lodge, such as the retailer that lost "
            "a transfer. Ask it, or an operator, to undo the request"
        )


def require_objector(user: "User", objection: Objection) -> None:
    """For withdrawing it."""
    permissions.require_submitter(user, [objection.participant])


def objector_of(user: "User", record: ChangeRequest, participant: str | None) -> str:
    """The participant named or else, of those the user submits for, the request's only party."""
    parties = set(record.parties.values_list("participant", flat=True)) - {record.initiator}
    own = parties & permissions.submitter_of(user).participants
    return permissions.acting_for(user, participant or (min(own) if len(own) == 1 else None))


def require_processor(user: "User") -> None:
    permissions.require_data_manager(user, "advance requests")


def require_recorder(user: "User") -> None:
    """A recorded completion changes the registry unjudged, as an import does."""
    permissions.require_data_manager(user, "record what MSATS decided")


def require_date_setter(user: "User") -> None:
    """Another date would let a participant step round the date windows."""
    permissions.require_operator(user, "act as if it were another day")
