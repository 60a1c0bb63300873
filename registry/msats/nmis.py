"""What C4 reports, standing-data responses and notifications say about NMIs."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from itertools import pairwise
from typing import Any

from marketfiles.nem.asexml import cats, envelope, standing
from marketfiles.nem.asexml.parser import Node
from registry import timeline
from registry.msats.facts import Fact, Says
from registry.msats.values import ValueReader
from registry.tables import NMIS

REQUIRED = ("status", "classification", "tni", "dlf")
# Whole master data that names no network says that the NMI is in none.
NO_NETWORKS = dict.fromkeys(["embedded_network_parent", "embedded_network_child"])
BACKDATING_CODES = ("5001", "5021")


class NmiReader:
    """Gathers the facts of one transaction."""

    def __init__(self, reader: ValueReader, *, known_at: datetime) -> None:
        self.reader = reader
        self.known_at = known_at
        self.facts: list[Fact] = []
        self.streams: dict[str, list[tuple[date, date, str | None, int]]] = defaultdict(list)

    def master_row(self, row: Node) -> None:
        if span := self._span(row):
            texts = NO_NETWORKS | standing.read_master_data(row)
            if absent := _absent(texts):
                raise row.refusal(f"the master data has no {absent}")
            self._add(row, self.reader.nmi(row), Says.EXISTS, span, self._values(row, texts))

    def role_row(self, row: Node, *, reported_until: date) -> None:
        if not (span := self._span(row)):
            return
        role = standing.role_column(row.needed_value("Role"))
        if role in standing.ROLE_COLUMNS:
            values = self._values(row, {role: row.needed_value("Party")})
            nmi = self.reader.nmi(row)
            self._add(row, nmi, Says.VALUES, span, values)
            if span[1] < reported_until:
                self._add(row, nmi, Says.ROLE_ENDED, (span[1], timeline.OPEN), values)
        else:
            self._no_column(row, role)

    def stream_row(self, row: Node) -> None:
        """A data stream or a register, if it has a suffix that meter data files carry."""
        suffix = row.value("Suffix")
        if suffix and not _is_net(suffix) and (span := self._span(row)):
            current = (row.value("Status") or "A").upper() in ("A", "C")
            suffix = self.reader.cell(row, NMIS, "streams", suffix) if current else None
            self.streams[self.reader.nmi(row)].append((*span, suffix, row.line))

    def response(self, data: Node) -> None:
        texts = dict(standing.read_standing_data(data).values)
        suffixes = standing.suffixes_of(texts.pop("streams", None))
        for register in data.descendants("Register"):
            if (suffix := register.value("Suffix")) and register.value("Status") in (None, "C"):
                suffixes.append(suffix)
        if streams := "".join(sorted({s.upper() for s in suffixes if not _is_net(s)})):
            texts["streams"] = streams
        says = Says.VALUES if _absent(texts) else Says.EXISTS
        values = self._values(data, NO_NETWORKS | texts if says is Says.EXISTS else texts)
        self._add(data, self.reader.nmi(data), says, (self.known_at.date(), timeline.OPEN), values)

    def notification(self, body: Node) -> None:
        request = body.needed("ChangeRequest")
        if (status := request.needed_value("ChangeStatusCode").upper()) != "COM":
            message = f"the request is {status[:10]}, not COM, so its notification changes nothing"
            self.reader.warnings.add(message, file=body.file, line=body.line)
            return
        data = request.needed("ChangeData")
        change = cats.read_change_data(data)
        start = envelope.day(data.child("ActualChangeDate")) or envelope.day(
            data.needed("ProposedDate")
        )
        end = timeline.end_after(envelope.day(data.child("ActualEndDate")))
        if start is None or start >= end:
            raise data.refusal(f"the change ends before it starts on {start}")
        texts = dict(change.standing.values)
        if any(map(_is_net, standing.suffixes_of(texts.get("streams")))):
            del texts["streams"]
        if change.code in BACKDATING_CODES:
            says = Says.STARTED_EARLIER
        else:
            creates = change.code.startswith("2") and not _absent(texts)
            says = Says.EXISTS if creates else Says.VALUES
        nmi = self.reader.nmi(data.needed("NMIStandingData"))
        self._add(data, nmi, says, (start, end), self._values(data, texts))

    def finished(self, file: str) -> list[Fact]:
        """Every fact, with each NMI's streams joined into one value for each span."""
        for nmi, rows in self.streams.items():
            for start, end in pairwise(sorted({day for row in rows for day in row[:2]})):
                if covering := [row for row in rows if row[0] <= start < row[1]]:
                    values = {"streams": "".join(sorted({r[2] for r in covering if r[2]})) or None}
                    line = covering[0][3]
                    fact = Fact(nmi, Says.VALUES, start, end, values, self.known_at, file, line)
                    self.facts.append(fact)
        return self.facts

    def _span(self, row: Node) -> tuple[date, date] | None:
        return self.reader.span(row, undated_from=self.known_at.date())

    def _values(self, node: Node, texts: Mapping[str, str | None]) -> dict[str, Any]:
        for column, text in texts.items():
            if column not in NMIS.schema or column in ("nmi", "start", "end"):
                self._no_column(node, column)
            elif column in REQUIRED and text is None:
                raise node.refusal(f"{column} cannot be cleared")
        kept = (*standing.MASTER_DATA.values(), *standing.ROLE_COLUMNS, "streams", "connection")
        return self.reader.cells(node, NMIS, {c: text for c, text in texts.items() if c in kept})

    def _no_column(self, node: Node, role: str) -> None:
        message = f"the registry keeps no role {role.upper()[:20]} on an NMI, so it was left out"
        self.reader.warnings.add(message, file=node.file, line=node.line)

    def _add(
        self, node: Node, nmi: str, says: Says, span: tuple[date, date], values: dict[str, Any]
    ) -> None:
        self.facts.append(Fact(nmi, says, *span, values, self.known_at, node.file, node.line))


def _absent(texts: Mapping[str, str | None]) -> str:
    names = [n for n, c in standing.MASTER_DATA.items() if c in REQUIRED and not texts.get(c)]
    return " or ".join(names)


def _is_net(suffix: str) -> bool:
    """N1 is MSATS's net of E1 and B1. It never arrives as a stream, so it would be a false gap."""
    return suffix.upper().startswith("N")
