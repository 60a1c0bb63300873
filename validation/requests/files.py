"""Reads a file of requests: JSON, aseXML, or a table with the changes as further columns."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from marketfiles.common import json_text, limits, text
from marketfiles.common.cells import Cell
from marketfiles.common.dates import parse_date
from marketfiles.common.errors import InputError, Problems
from marketfiles.common.layouts import Column, Layout
from marketfiles.common.sources import Source
from marketfiles.common.tables import Table, read_tables
from marketfiles.nem.asexml import is_xml
from registry.tables.addresses import PART_COLUMNS
from validation.requests import metering_changes
from validation.requests.parsing import ENVELOPE, kind_of, parse_request, parse_requests
from validation.requests.types import KINDS, Request
from validation.tables import SUBJECT_TABLES, changeable


class AsTyped(Cell):
    """Leaves a cell to the request's own parser, so that a bad value spoils only its own row."""

    def parse(self, text: str) -> str:
        return text


def _layout() -> Layout:
    columns: dict[str, Column] = {c.name: c for c in ENVELOPE.columns if c.name != "changes"}
    for table in SUBJECT_TABLES:
        for column in table.columns:
            if column.name in changeable(table):
                aliases = columns[column.name].aliases if column.name in columns else ()
                columns[column.name] = Column(
                    column.name, column.cell, False, aliases + column.aliases
                )
    columns = {c.name: c for c in (*PART_COLUMNS, *metering_changes.PLAIN.columns)} | columns
    return Layout("requests", tuple(replace(c, cell=AsTyped()) for c in columns.values()))


LAYOUT = _layout()
ABOUT_THE_REQUEST = {column.name for column in ENVELOPE.columns} - set(KINDS)
DATES = ("date", "end_date")

# Where it is, its text, and its line if known.
WrittenDate = tuple[str, str, int | None]


def read_requests(source: Source, *, warnings: Problems) -> list[Request]:
    if is_xml(source):
        from validation.messages import reading  # It brings in lxml.

        return reading.read_requests(source, warnings=warnings)
    # JSON has no comments, but a file that opens with one should be told so as JSON.
    if text.opening(source).lstrip().startswith(("[", "{", "//", "/*")):
        written = _json(source, warnings)
        if isinstance(written, list) and len(written) > 1:
            _refuse_month_first(_dates_in(written), file=source.name)
        return parse_requests(written, file=source.name)
    check_batch = partial(limits.BATCH.check, file=source.name)
    tables = read_tables(source, [LAYOUT], warnings=warnings, on_rows=check_batch)
    check_batch(sum(table.frame.height for table in tables))
    return [request for table in tables for request in _table_requests(table, warnings)]


def _json(source: Source, warnings: Problems) -> object:
    limits.REQUEST_FILE.check(source.size, file=source.name)
    encoding = text.encoding_of(source, warnings)
    errors = text.errors_for(encoding) if encoding == "utf-8" else "strict"
    try:
        written = source.path.read_text(encoding=encoding, errors=errors).rstrip("\x1a")
    except UnicodeError as error:
        raise InputError(f"is not valid {encoding} text", file=source.name) from error
    return json_text.loads(written, file=source.name)


def _table_requests(table: Table, warnings: Problems) -> list[Request]:
    if not set(KINDS) & set(table.frame.columns):
        raise InputError("a requests table needs a column nmi, icp or nsp", file=table.name)
    _refuse_month_first(_dates_of(table), file=table.name)
    strays = _strays(table.frame.columns)
    for name in strays:
        warnings.add(f"column {name} belongs to nothing here, and was left out", file=table.name)
    requests = []
    for row in table.frame.drop("line", *strays).iter_rows(named=True):
        filled = {name: value for name, value in row.items() if value is not None}
        own = ABOUT_THE_REQUEST | {kind_of(filled)}
        changes = {name: filled.pop(name) for name in list(filled) if name not in own}
        requests.append(parse_request(filled | {"changes": changes}))
    return requests


def _strays(names: list[str]) -> list[str]:
    """Headings as common as Type and State mean a meter or an address only beside its others."""
    families = {
        ("serial", "suffix", "next_read"): metering_changes.PLAIN.columns,
        ("address", "street_name", "building", "lot"): PART_COLUMNS,
    }
    own = {name for table in SUBJECT_TABLES for name in changeable(table)}
    return [
        column.name
        for leading, columns in families.items()
        for column in columns
        if column.name in names and column.name not in own and set(leading).isdisjoint(names)
    ]


def _dates_of(table: Table) -> Iterator[WrittenDate]:
    for name in DATES:
        if name in table.frame.columns:
            firsts = table.frame.drop_nulls(name).group_by(name).agg(pl.min("line")).sort("line")
            yield from ((name, written, line) for written, line in firsts.iter_rows())


def _dates_in(requests: list[object]) -> Iterator[WrittenDate]:
    for number, request in enumerate(requests, start=1):
        for name in DATES:
            if isinstance(request, dict) and isinstance(request.get(name), str):
                yield f"request {number}, {name}", request[name], None


def _refuse_month_first(dates: Iterator[WrittenDate], *, file: str) -> None:
    """One such date casts doubt on every other request's, so none in the file is judged."""
    problems = Problems()
    for name, written, line in dates:
        try:
            parse_date(written)
        except ValueError as error:
            if "month-first" in str(error):
                problems.add(f"{name}: {error}", file=file, line=line)
    problems.refuse_if_any()
