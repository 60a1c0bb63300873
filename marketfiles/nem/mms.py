"""AEMO's MMS files: C rows are comments, an I row heads a table, and its D rows follow.

One file may hold several tables. A table is also read under a plain header row, as it comes out of
a participant's own copy of the data model.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

import polars as pl

from marketfiles.common import limits, sheets
from marketfiles.common.errors import InputError, Problems
from marketfiles.common.layouts import Layout, fold
from marketfiles.common.sheets import ROWS_ABOVE_HEADER, Row, Sheet, judging_the_last
from marketfiles.common.sources import Source
from marketfiles.common.tables import Table, TableReader
from marketfiles.nem.asexml import is_xml

# The cells before a table's own: I or D, the report, the table and its version.
PREFIX = 4
NOT_ENDED = "has no END OF REPORT row, so may be cut short"


@dataclass
class Contents:
    """`others` names the tables that were not asked for. A whole file has `ended`."""

    tables: list[Table] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    ended: bool = True


def is_header(cells: Sequence[str]) -> bool:
    marked = len(cells) > PREFIX and cells[0].strip().upper() == "I"
    return marked and cells[3].strip().removesuffix(".0").isdecimal()


def table_name(cells: Sequence[str]) -> str:
    return " ".join(cell.strip().upper() for cell in cells[1:3]).strip()


def holds_tables(source: Source, layouts: Sequence[Layout]) -> bool:
    """Whether it is an MMS file of any tables, or has the plain header of one of these."""
    return any(map(is_header, _first_rows(source))) or has_plain_header(source, layouts)


def has_plain_header(source: Source, layouts: Sequence[Layout]) -> bool:
    rows = _first_rows(source)
    return not any(map(is_header, rows)) and any(_plainly(cells, layouts) for cells in rows)


def _first_rows(source: Source) -> list[list[str]]:
    return [] if is_xml(source) else list(chain.from_iterable(sheets.first_rows(source)))


def read(source: Source, layouts: Sequence[Layout], *, warnings: Problems) -> Contents:
    """A layout's kind is its table's name, without the report's."""
    limits.TABLE_FILE.check(source.size, file=source.name)
    contents, problems = Contents(), Problems()
    for sheet in sheets.read_sheets(source, warnings):
        start = list(islice(sheet.rows, ROWS_ABOVE_HEADER))
        if any(is_header(cells) for _, cells in start):
            blocks = _blocks(sheet.name, chain(start, sheet.rows), layouts, contents, problems)
        elif not (blocks := _plain_block(sheet, start, layouts, warnings)) and start:
            warnings.add("the sheet holds no MMS table and was left out", file=sheet.name)
        for block in blocks:
            try:
                contents.tables.append(block.read(sheet, warnings))
            except InputError as error:
                problems.extend(error.problems)
    problems.refuse_if_any()
    contents.others = list(dict.fromkeys(contents.others))
    return contents


def with_every_column(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Those that the file lacks are blank."""
    absent = [column for column in layout.columns if column.name not in rows.columns]
    return rows.with_columns(pl.lit(None, c.cell.dtype).alias(c.name) for c in absent)


class _Block:
    """A header and its rows, cut down to the columns that are read."""

    def __init__(self, layout: Layout, header: Row, *, skip: int) -> None:
        self.layout = layout
        self.line, self.cells = header
        self.width = max(at for at, heading in enumerate(self.cells, 1) if heading.strip())
        self.places = [at for at in range(skip, self.width) if layout.column(self.cells[at])]
        self.rows: list[Row] = []

    def add(self, row: Row) -> str | None:
        """Returns what is wrong with the row, if anything."""
        line, cells = row
        if "".join(cells[self.width :]).strip():
            return f"the row has {len(cells)} values but the header has {self.width}"
        self.rows.append((line, [cells[at] if at < len(cells) else "" for at in self.places]))
        return None

    def read(self, sheet: Sheet, warnings: Problems) -> Table:
        headings = [self.cells[at] for at in self.places]
        if missing := self.layout.missing(headings):
            cause = f"the {self.layout.kind} table needs a column {missing[0]}"
            raise InputError(cause, file=sheet.name, line=self.line)
        reader = TableReader(sheet, self.layout, warnings=warnings, strict=False)
        return reader.read((self.line, headings), iter(self.rows))


def _blocks(
    file: str, rows: Iterator[Row], layouts: Sequence[Layout], found: Contents, problems: Problems
) -> list[_Block]:
    blocks: list[_Block] = []
    headed: dict[str, _Block | None] = {}
    ended, unfinished = True, None
    for line, cells in rows:
        mark, name, fault = cells[0].strip().upper(), table_name(cells), None
        if is_header(cells):
            named = [layout for layout in layouts if layout.kind in name.split()]
            layout = min(named, key=lambda one: len(one.missing(cells)), default=None)
            headed[name] = block = _Block(layout, (line, cells), skip=PREFIX) if layout else None
            blocks += [block] if block else []
            found.others += [] if block else [name]
            ended, unfinished = False, None
        elif mark == "C":
            ended, unfinished = ended or "endofreport" in map(fold, cells), None
        elif mark == "D" and name in headed:
            if block := headed[name]:
                fault = block.add((line, cells))
                unfinished = line if len(cells) < block.width else None
        elif (headed and not ended) or (mark == "D" and len(cells) > PREFIX):
            fault = "this row belongs to no table that an I row has begun"
        if fault:
            problems.add(fault, file=file, line=line)
    if unfinished:
        problems.add("the file stops within this row, so is cut short", file=file, line=unfinished)
    found.ended &= ended
    return blocks


def _plainly(cells: Sequence[str], layouts: Sequence[Layout]) -> Layout | None:
    whole = [layout for layout in layouts if not layout.missing(cells)]
    return max(whole, key=lambda layout: len(layout.found(cells)), default=None)


def _plain_block(
    sheet: Sheet, start: list[Row], layouts: Sequence[Layout], warnings: Problems
) -> list[_Block]:
    for at, header in enumerate(start):
        if layout := _plainly(header[1], layouts):
            block, rows = _Block(layout, header, skip=0), chain(start[at + 1 :], sheet.rows)
            width = block.width if sheet.delimiter else 0
            for row in judging_the_last(rows, file=sheet.name, warnings=warnings, width=width):
                # Files joined end to end repeat their header.
                if row[1] != header[1] and (fault := block.add(row)):
                    raise InputError(fault, file=sheet.name, line=row[0])
            return [block]
    return []
