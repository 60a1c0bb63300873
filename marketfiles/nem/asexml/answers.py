"""What MSATS says of a request: acknowledgements, responses and notifications, as read.

All but the status is optional, since whatever is there may be enough to find the request.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime

from marketfiles.nem.asexml import cats, envelope
from marketfiles.nem.asexml.envelope import Event
from marketfiles.nem.asexml.parser import Node

BODIES = ("CATSChangeResponse", "CATSNotification")
DATES = ("ActualChangeDate", "ProposedDate")


@dataclass(frozen=True)
class Answer:
    """`answering` is the transactionID of the request. A response holds no `change`."""

    transaction: str
    at: datetime
    status: str
    file: str
    line: int
    answering: str | None = None
    request_id: int | None = None
    initiator: str | None = None
    change: cats.ChangeData | None = None
    first_day: date | None = None
    last_day: date | None = None
    events: list[Event] = field(default_factory=list)
    objections: list[cats.ObjectionNotice] = field(default_factory=list)


@dataclass(frozen=True)
class Refusal:
    """An acknowledgement that rejects a message, or one transaction, before it is judged."""

    id: str
    events: list[Event]
    file: str
    line: int


def read_answer(body: Node, *, at: datetime) -> Answer:
    transaction = body.ancestor("Transaction") or body
    id = envelope.identifier(body, transaction.attribute("transactionID") or "")
    answering, events = transaction.attribute("initiatingTransactionID"), read_events(body)
    if body.name == "CATSChangeResponse":
        status = "REJ" if any(map(is_failure, events)) else "REQ"
        request_id = _number(body, "RequestID")
        return Answer(id, at, status, body.file, body.line, answering, request_id, events=events)
    request = body.needed("ChangeRequest")
    data, initiator = request.child("ChangeData"), request.value("Participant")
    days = (envelope.day(data.child(name)) for name in DATES) if data else ()
    start = next(filter(None, days), None)
    return Answer(
        *(id, at, request.needed_value("ChangeStatusCode").upper(), body.file, body.line),
        answering=answering,
        request_id=_number(request, "RequestID"),
        initiator=initiator and initiator.upper(),
        change=cats.read_change_data(data) if data and start else None,
        first_day=start,
        last_day=envelope.day(data.child("ActualEndDate")) if data else None,
        events=events,
        objections=[_objection(node) for node in body.descendants("Objection")],
    )


def read_refusals(root: Node) -> Iterator[Refusal]:
    for holder in root.children("Acknowledgements"):
        for node in holder.children():
            id = node.attribute("initiatingMessageID") or node.attribute("initiatingTransactionID")
            if id and (node.attribute("status") or "").lower() == "reject":
                yield Refusal(id, read_events(node), node.file, node.line)


def read_events(body: Node) -> list[Event]:
    """Those that are not plain success. One that gives no severity is fatal."""
    return [
        Event(
            _number(node, "Code") or 0,
            (node.attribute("severity") or "Fatal").capitalize(),
            *(node.value(name) for name in ("KeyInfo", "Context", "Explanation")),
        )
        for node in body.descendants("Event")
        if _number(node, "Code")
    ]


def is_failure(event: Event) -> bool:
    return event.severity in ("Error", "Fatal")


def _objection(node: Node) -> cats.ObjectionNotice:
    data = node.child("ObjectionData") or node
    return cats.ObjectionNotice(
        participant=(node.value("Participant") or "").upper(),
        objection_id=_number(node, "ObjectionID"),
        withdrawn=(node.value("ObjectionAction") or "").lower() == "withdrawn",
        role=(data.value("Role") or "").upper(),
        code=data.needed_value("ObjectionCode").upper(),
        raised_on=envelope.day(node.child("ObjectionDate")),
    )


def _number(parent: Node, name: str) -> int | None:
    return cats.number(parent, name) if parent.value(name) else None
