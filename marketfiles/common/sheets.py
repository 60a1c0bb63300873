"""Delimited text and workbooks, as numbered rows of text cells."""

import csv
import re
import warnings as python_warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain, islice
from typing import Any
from weakref import WeakKeyDictionary
from zipfile import ZipFile

from marketfiles.common import limits, text
from marketfiles.common.errors import InputError, Problems, quoted
from marketfiles.common.sources import DAMAGED_ZIP, Source, open_zip

Row = tuple[int, list[str]]

DELIMITERS = ",;\t|"
EXCEL_DELIMITER_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
OLD_WORKBOOK_MARK = b"\xd0\xcf\x11\xe0"
# A sheet's XML is several times the size of the same table as CSV.
WORKBOOK_EXPANSION = 5
ROWS_ABOVE_HEADER = 30
# How a workbook writes a control character, or an underscore that would look like one.
ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F)_", re.IGNORECASE)
# A result of empty text is marked t="str", and is a real blank.
UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?: s="[0-9]+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
LONGEST_FORMULA = 10_000
TOTALS = re.compile(r"(grand )?totals?:?( [-+(]?\$?[0-9.,]+(e[-+]?[0-9]+)?\)?)+", re.IGNORECASE)

# Every loader asks about the same file, and opening a large workbook is slow.
_first_rows: WeakKeyDictionary[Source, list[list[list[str]]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Sheet:
    """Rows that hold anything, each with its line number. `delimiter` is None in a workbook."""

    name: str
    rows: Iterator[Row]
    delimiter: str | None


def read_sheets(source: Source, warnings: Problems) -> Generator[Sheet, None, None]:
    """A sheet's rows can be read only while this generator is held: it keeps the file open."""
    if source.head.startswith(OLD_WORKBOOK_MARK):
        raise InputError(
            "is an old .xls workbook or has a password. Save it as .xlsx or CSV", file=source.name
        )
    if source.is_workbook:
        yield from _workbook_sheets(source, warnings)
        return
    lines = text.lines(source, warnings)
    start = list(islice(lines, 50))
    hint = EXCEL_DELIMITER_HINT.fullmatch(start[0]) if start else None
    if hint and hint[1] in DELIMITERS:
        delimiter, start[0] = hint[1], "\n"
    else:
        delimiter = find_delimiter(start)
    yield Sheet(source.name, _text_rows(chain(start, lines), delimiter, source.name), delimiter)


def first_rows(source: Source) -> list[list[list[str]]]:
    """The start of each sheet that holds anything, to tell what kind of file this is.

    It never refuses: a file that is read in earnest meets the same fault.
    """
    if source not in _first_rows:
        starts = _first_rows[source] = []
        with suppress(InputError):
            for sheet in read_sheets(source, Problems()):
                start: list[list[str]] = []
                with suppress(InputError):
                    start.extend(cells for _, cells in islice(sheet.rows, ROWS_ABOVE_HEADER))
                starts += [start] if start else []
    return _first_rows[source]


def judging_the_last(
    rows: Iterator[Row], *, file: str, warnings: Problems, width: int = 0
) -> Iterator[Row]:
    """Drops a last row of totals, and warns of one with fewer than `width` values."""
    last = next(rows, None)
    if last is None:
        return
    for row in rows:
        yield last
        last = row
    line, cells = last
    if TOTALS.fullmatch(" ".join(" ".join(cells).split())):
        warnings.add("the row of totals was left out", file=file, line=line)
        return
    if len(cells) < width:
        warnings.add("the file stops within this row, so may be cut short", file=file, line=line)
    yield last


def find_delimiter(lines: Iterable[str]) -> str:
    """The separator that the most lines agree on. A title or a decimal comma is outvoted."""
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def agreement(delimiter: str) -> tuple[int, int]:
        counts = [count for line in unquoted if (count := line.count(delimiter))]
        return len(counts), max((counts.count(count) * count for count in counts), default=0)

    return max(DELIMITERS, key=agreement)


def _text_rows(lines: Iterator[str], delimiter: str, file: str) -> Iterator[Row]:
    record: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield line

    dialect: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
    reader = csv.reader(remembered(), strict=True, **dialect)
    while True:
        record.clear()
        line = reader.line_num + 1
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            # Text after a closing quote is harmless. An open quote would swallow later rows.
            if len(record) != 1 or record[0].count('"') % 2:
                raise InputError(
                    "a quotation mark opens here and is not closed", file=file, line=line
                ) from error
            cells = next(csv.reader(record, **dialect))
        if "".join(cells).strip():
            yield line, cells


def _workbook_sheets(source: Source, warnings: Problems) -> Iterator[Sheet]:
    import openpyxl  # Slow to import, and most calls never need it.

    with open_zip(source) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
        limits.TABLE_FILE.check(expanded // WORKBOOK_EXPANSION, file=source.name)
        _refuse_uncalculated(archive, source.name)
    with source.open() as file:
        try:
            with python_warnings.catch_warnings(action="ignore"):
                workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception as error:  # openpyxl has no one error for a damaged file.
            raise InputError(f"the workbook cannot be read: {error}", file=source.name) from error
        sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
        for sheet in workbook.worksheets:
            if sheet not in sheets:
                warnings.add(
                    f"the hidden sheet {quoted(sheet.title)} was left out", file=source.name
                )
        for sheet in sheets:
            name = source.name if len(sheets) == 1 else f"{source.name} > {sheet.title}"
            yield Sheet(name, _workbook_rows(sheet, name), None)


def _refuse_uncalculated(archive: ZipFile, file: str) -> None:
    """A program may save a formula with no result, which would read as a blank."""
    for name in archive.namelist():
        if not name.startswith("xl/worksheets/"):
            continue
        with (
            suppress(*DAMAGED_ZIP, RuntimeError),
            archive.open(name) as xml,
        ):  # openpyxl reports it.
            text = b""
            while block := xml.read(limits.MB):
                text = text[-LONGEST_FORMULA:] + block
                if b"</f>" in text and (cell := UNCALCULATED.search(text)):
                    raise InputError(
                        f"cell {cell[1].decode()} holds a formula with no saved result. "
                        "Open the workbook in a spreadsheet and save it again",
                        file=file,
                    )


def _workbook_rows(sheet: Any, file: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some writers declare too few rows, which would drop the rest.
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            if line > limits.SHEET_ROWS:
                raise ValueError("it has a row beyond the last that a sheet can hold")
            cells = [_cell_text(value) for value in values]
            if "".join(cells).strip():
                yield line, cells
    except Exception as error:
        raise InputError(f"the workbook cannot be read: {error}", file=file) from error


def _cell_text(value: object) -> str:
    match value:
        case None:
            return ""
        case str() if "_x" in value:
            return ESCAPED.sub(lambda escape: chr(int(escape[1], 16)), value)
        case float():
            return f"{value:.15g}"  # All that a spreadsheet keeps; the rest is binary noise.
        case datetime() | date():
            return value.isoformat()
        case _:
            return str(value)
