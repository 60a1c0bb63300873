"""Requests and notifications as aseXML."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from marketfiles.common.errors import InputError, Problems, quoted
from marketfiles.common.identifiers import NMI_PATTERN, nmi_checksum
from marketfiles.nem.asexml import DEFAULT_RELEASE, cats, envelope
from marketfiles.nem.asexml.envelope import MARKET_OPERATOR, Envelope, Header, new_id
from marketfiles.nem.asexml.standing import StandingData
from registry.markets import Market
from validation.models.requests import Notification
from validation.requests.queries import request_of
from validation.requests.types import Request

TRANSACTION_ID = re.compile(r"[!-~]([ -~]{0,34}[!-~])?")
NOTIFICATIONS_PER_MESSAGE = 1000


def export_requests(
    requests: Sequence[Request],
    *,
    now: datetime,
    warnings: Problems,
    release: str = DEFAULT_RELEASE,
) -> dict[str, bytes]:
    """A message for each initiator, since a message has one sender. Judge the requests first."""
    references = Counter((request.initiator, request.reference) for request in requests)
    messages: dict[str, Envelope] = {}
    for position, request in enumerate(requests, start=1):
        name = (
            f"request {quoted(request.reference)}" if request.reference else f"request {position}"
        )
        if request.market is not Market.NEM:
            raise InputError(f"{name} is for New Zealand, whose registry does not use aseXML")
        if request.flaws or request.date is None:
            raise InputError(f"{name} could not be read whole, so it has no aseXML form")
        id = request.reference or new_id()
        if not TRANSACTION_ID.fullmatch(id) or references[request.initiator, id] > 1:
            id = new_id()
            warnings.add(
                f"{name} is sent as transaction {id}: a transactionID is unique, "
                "and has at most 36 plain characters"
            )
        for note in _what_is_not_carried(request):
            warnings.add(f"{name}: {note}")
        if request.initiator not in messages:
            header = Header(request.initiator, MARKET_OPERATOR, new_id(), now, release=release)
            messages[request.initiator] = Envelope(header)
        cats.add_transaction(messages[request.initiator], cats.Transaction(id, change_of(request)))
    return {initiator: message.to_bytes() for initiator, message in messages.items()}


def _what_is_not_carried(request: Request) -> list[str]:
    notes = [
        f"{name} holds a character that XML cannot hold, which was written as U+FFFD"
        for name, value in request.changes.items()
        if envelope.NOT_IN_XML.search(str(value))
    ]
    if "connection" in request.changes:
        notes.append(
            "connection has no aseXML element. It is in a processing instruction, "
            "which Gatemeter reads and MSATS will ignore"
        )
    return notes


def change_of(request: Request) -> cats.ChangeData:
    nmi = request.subject
    checksum = str(nmi_checksum(nmi)) if NMI_PATTERN.fullmatch(nmi) else None
    values = {name: None if v is None else str(v) for name, v in request.changes.items()}
    return cats.ChangeData(
        code=request.code,
        date=request.date.isoformat() if request.date else "",
        end_date=request.end_date.isoformat() if request.end_date else None,
        standing=StandingData(nmi, checksum, values),
    )


def notifications_after(participant: str, *, after: int = 0) -> list[Notification]:
    """A participant's next NEM notifications, oldest first: as many as go in one message."""
    own = Notification.objects.filter(participant=participant, request__market=Market.NEM)
    later = own.filter(id__gt=after).select_related("request").order_by("id")
    return list(later[:NOTIFICATIONS_PER_MESSAGE])


def notifications_message(
    notifications: Sequence[Notification],
    *,
    recipient: str,
    now: datetime,
    release: str = DEFAULT_RELEASE,
) -> bytes:
    """Each transactionID is NOTF- and the notification's number, from which a reader resumes."""
    message = Envelope(Header(MARKET_OPERATOR, recipient, new_id(), now, release=release))
    message.section("Transactions")
    for notification in notifications:
        record = notification.request
        own_reference = record.reference if record.initiator == recipient else None
        cats.add_notification(
            message,
            cats.Notification(
                role=notification.role,
                role_status="N" if notification.standing == "new" else "C",
                initiator=record.initiator,
                request_id=record.pk,
                status=notification.status,
                change=change_of(request_of(record)),
            ),
            id=f"NOTF-{notification.pk}",
            at=notification.created_at,
            answering=own_reference if TRANSACTION_ID.fullmatch(own_reference or "") else None,
        )
    return message.to_bytes()
