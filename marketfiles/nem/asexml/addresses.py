"""aseXML's addresses come in parts. The registry keeps one line of text."""

import re

from marketfiles.nem.asexml.envelope import Element, add
from marketfiles.nem.asexml.parser import Node

LINE_LENGTH = 80
WITH_LOCALITY = re.compile(
    r"(?:(\S(?:.*\S)?), )?([^,\s](?:[^,]*[^,\s])?) (ACT|NSW|NT|QLD|SA|TAS|VIC|WA) ([0-9]{4})"
)


def read_address(address: Node) -> str | None:
    """Like `APT 3, 12A HIGH ST, TESTVILLE NSW 2000`."""
    lines = [address.text, *(line.text for line in address.descendants("AddressLine"))]
    for parts in address.children("StructuredAddress"):
        houses = "-".join(_words(house, between="") for house in parts.children("House"))
        streets = " and ".join(_words(street) for street in parts.children("Street"))
        named = ("FlatOrUnit", "FloorOrLevel", "BuildingOrPropertyName", "LocationDescriptor")
        lines += [_words(part) for part in parts.children(*named)]
        lines += [f"LOT {number}" for lot in parts.children("Lot") if (number := _words(lot))]
        lines.append(f"{houses} {streets}".strip())
        lines += [_words(part) for part in parts.children("PostalDelivery")]
    place = [address.value(n) for n in ("SuburbOrPlaceOrLocality", "StateOrTerritory", "PostCode")]
    lines.append(" ".join(filter(None, place)))
    return ", ".join(filter(None, lines)) or None


def _words(node: Node, *, between: str = " ") -> str:
    words = [
        ("-" if part.name == "HouseNumberTo" else "") + part.text
        for part in [node, *node.descendants("*")]
        if part.text
    ]
    return between.join(words)


def add_address(parent: Element, text: str) -> None:
    """Writes an unstructured address that `read_address` reads back as the same text."""
    address = add(parent, "Address")
    match = WITH_LOCALITY.fullmatch(text)
    if street := match[1] if match else text:
        unstructured = add(address, "UnstructuredAddress")
        for line in _lines(street):
            add(unstructured, "AddressLine", line)
    if match:
        add(address, "SuburbOrPlaceOrLocality", match[2])
        add(address, "StateOrTerritory", match[3])
        add(address, "PostCode", match[4])


def _lines(street: str) -> list[str]:
    first, *rest = re.split(r"(?<=\S), (?=\S)", street)
    lines = [first]
    for part in rest:
        if len(lines[-1]) + len(part) + 2 <= LINE_LENGTH:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return lines
