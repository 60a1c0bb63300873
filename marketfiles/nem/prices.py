"""AEMO's regional prices, from a PRICE_AND_DEMAND file or the TRADING PRICE table of an MMS one."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import chain, islice
from typing import Any

import polars as pl

from marketfiles.common import limits
from marketfiles.common.cells import Code, Number, Text
from marketfiles.common.errors import InputError, Problems, quoted
from marketfiles.common.layouts import Column, Layout, fold
from marketfiles.common.moments import NEM_TIME, parse_moment
from marketfiles.common.sheets import ROWS_ABOVE_HEADER, Row, Sheet, judging_the_last, read_sheets
from marketfiles.common.sources import Source
from marketfiles.nem import mms

FIVE_MINUTES_FROM = date(2021, 10, 1)
MMS_TABLE = "TRADING PRICE"
PER_HALF_HOUR = 6
# A spreadsheet holds a time as a fraction of a day, which is seldom exact.
SECONDS_OF_SLACK = 5
MOST_LINES_NAMED = 10
AS_AEMO_WRITES = r"^20[0-9]{2}/[0-9]{2}/[0-9]{2} ([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]$"
DAY_SECONDS, INTERVAL_SECONDS = 86_400, 300
AHEAD_OF_UTC = NEM_TIME.utcoffset(None).seconds
EXPORTED = {"region", "settlementdate", "rrp"}
PRICE = Number(least=Decimal(-(10**6)), most=Decimal(10**6))
INTERVAL, DAY = pl.col("interval"), pl.col("day")

LAYOUT = Layout(
    "prices",
    (
        Column("region", Code(), True, ("region id",)),
        Column("settlementdate", Text(), True),
        Column("rrp", PRICE, True),
        Column("totaldemand", Text()),
        Column("periodtype", Text()),
        Column("lastchanged", Text()),
        Column("intervention", Text()),
        Column("price_status", Text()),
        Column("invalidflag", Text()),
    ),
)


def holds_prices(rows: Sequence[Sequence[str]]) -> bool:
    """Judges a sheet by its first rows. They do not show what tables an MMS file holds."""
    return not any(map(mms.is_header, rows)) and any(map(_heads_prices, rows))


def _heads_prices(cells: Sequence[str]) -> bool:
    """A bill has a price on each row too."""
    found = LAYOUT.found(cells)
    return "rrp" in found and len(found) > 1 and "participantid" not in map(fold, cells)


def read_prices(
    source: Source, *, warnings: Problems, strict: bool = False
) -> list[tuple[str, pl.DataFrame]]:
    """Each sheet's name and prices. A half-hourly price becomes six five-minute ones.

    A row has a `region`, `day`, `interval` from 1, `price` and `line`. Its `stamp` is when AEMO
    last changed it, in Unix seconds, if known.
    """
    limits.TABLE_FILE.check(source.size, file=source.name)
    found, problems = [], Problems()
    for sheet in read_sheets(source, warnings):
        start = list(islice(sheet.rows, ROWS_ABOVE_HEADER))
        if any(mms.is_header(cells) or _heads_prices(cells) for _, cells in start):
            reader = _Reader(sheet, problems, problems if strict else warnings)
            rows = judging_the_last(chain(start, sheet.rows), file=sheet.name, warnings=warnings)
            found.append((sheet.name, reader.read(rows)))
        elif start:
            warnings.add("the sheet holds no prices and was left out", file=sheet.name)
    problems.refuse_if_any()
    if not found:
        raise InputError("has no header row of a price file", file=source.name)
    return found


class _Reader:
    def __init__(self, sheet: Sheet, problems: Problems, deviations: Problems) -> None:
        self.file = sheet.name
        self.delimiter = sheet.delimiter
        self.problems = problems
        self.deviations = deviations
        self.malformed: list[tuple[int, str]] = []

    def read(self, rows: Iterator[Row]) -> pl.DataFrame:
        records = self._settled(pl.concat(self._records(rows)))
        written = records["rrp"]
        price = PRICE.plain(written)
        if price is None:
            fitted = PRICE.fitted(written.unique().to_list(), delimiter=self.delimiter)
            price = self._parsed(records, "rrp", fitted.parse, PRICE.dtype)
        ending = _as_aemo_writes(records["settlementdate"])
        usual = (ending % INTERVAL_SECONDS == 0).fill_null(False)
        if not usual.all():
            others = self._parsed(records.filter(~usual), "settlementdate", _ending, pl.Int64())
            ending = ending.scatter((~usual).arg_true(), others)
        stamp = _as_aemo_writes(records["lastchanged"])
        if not (known := stamp.is_not_null() | (records["lastchanged"] == "")).all():
            others = _each_once(records["lastchanged"].filter(~known), _stamp, pl.Int64())
            stamp = stamp.scatter((~known).arg_true(), others)
        # A stamp marks its interval's end, so midnight closes the day before.
        start = ending - INTERVAL_SECONDS + AHEAD_OF_UTC
        prices = records.with_columns(
            region=self._parsed(records, "region", Code().parse, pl.String()),
            day=(start // DAY_SECONDS).cast(pl.Date),
            interval=start % DAY_SECONDS // INTERVAL_SECONDS + 1,
            price=price,
            stamp=stamp,
        ).drop_nulls(["region", "day", "price"])
        for line, message in sorted(self.malformed, key=lambda fault: fault[0]):
            self._fault(message, line)
        self._refuse_month_first(prices)
        self._refuse_dispatch_prices(prices)
        return self._in_five_minutes(
            prices.select("region", "day", "interval", "price", "line", "stamp")
        )

    def _parsed(
        self, records: pl.DataFrame, name: str, parse: Callable[[str], Any], dtype: pl.DataType
    ) -> pl.Series:
        """A column's values, null where one is malformed."""
        faults = {"": "it is blank"}

        def or_none(text: str) -> Any:
            try:
                return parse(text) if text else None
            except ValueError as error:
                faults[text] = str(error)
                return None

        values = _each_once(records[name], or_none, dtype)
        for line, text in records.filter(values.is_null()).select("line", name).rows():
            self.malformed.append((line, f"{name.upper()}: {faults[text]}"))
        return values

    def _records(self, rows: Iterator[Row]) -> Iterator[pl.DataFrame]:
        """The price rows, a header at a time. Files joined end to end bring one each."""
        columns: dict[str, int] = {}
        tables: dict[str, None] = {}
        under: list[Row] = []
        width, cut_short, ended = 0, None, True
        # A row that starts as the last price row did, and is as wide, needs no other look.
        lead, usual = 1, None
        for row in rows:
            line, cells = row
            if cells[:lead] == usual and len(cells) == width:
                under.append(row)
                cut_short = None
                continue
            mark, usual, heading = cells[0].strip().upper(), None, None
            if mms.is_header(cells):
                tables[mms.table_name(cells)], ended = None, False
                if mms.table_name(cells) == MMS_TABLE:
                    heading = self._columns(line, cells, skip=mms.PREFIX)
            elif tables and mark == "C":
                ended = "endofreport" in map(fold, cells)
            elif tables and mark == "D" and mms.table_name(cells) != MMS_TABLE:
                continue
            elif (not columns or mark.startswith(("REGION", "SETT", "RRP", "TOTAL", "PER"))) and (
                _heads_prices(cells)
            ):
                heading = self._columns(line, cells)
            elif not columns and tables:
                self._fault("this row comes before the header of the price table", line)
            elif "".join(cells[width:]).strip() and columns:
                self._fault(f"the row has {len(cells)} values but the header has {width}", line)
            elif columns:
                cut_short = line if len(cells) == columns["rrp"] + 1 < width else None
                cells += [""] * (width - len(cells))
                under.append(row)
                lead = mms.PREFIX if tables else 1
                usual = cells[:lead]
            if heading and (heading, len(cells)) != (columns, width):
                yield _by_column(under, columns)
                columns, width, under = heading, len(cells), []
        yield _by_column(under, columns)
        if cut_short and self.delimiter and not (tables and ended):
            self._fault("the file stops at this row's price, so it looks cut short", cut_short)
        if not columns:
            held = quoted(", ".join(tables), most=200)
            self._fault(f"is an MMS file with no TRADING PRICE table. It holds {held}", None)
        elif not ended:
            self.deviations.add(mms.NOT_ENDED, file=self.file)

    def _columns(self, line: int, cells: list[str], *, skip: int = 0) -> dict[str, int]:
        named = [
            (column.name, position)
            for position, heading in enumerate(cells)
            if position >= skip and (column := LAYOUT.column(heading))
        ]
        if missing := LAYOUT.missing(cells[skip:]):
            cause = f"a price file needs a column {missing[0].upper()}"
            raise InputError(cause, file=self.file, line=line)
        if len(dict(named)) < len(named):
            [(twice, _)] = Counter(name for name, _ in named).most_common(1)
            raise InputError(f"column {twice.upper()} is there twice", file=self.file, line=line)
        return dict(named)

    def _settled(self, records: pl.DataFrame) -> pl.DataFrame:
        def holds(name: str, judge: Callable[[str], bool]) -> pl.Series:
            return _each_once(records[name], judge, pl.Boolean())

        other = holds("periodtype", lambda text: text.upper() not in ("", "TRADE"))
        intervention = holds("intervention", _is_set) & ~other
        unsure = holds("price_status", lambda text: fold(text) not in ("", "firm"))
        unsure = (unsure | holds("invalidflag", _is_set)) & ~other & ~intervention
        if lines := records["line"].filter(intervention).to_list():
            self._deviation("an intervention run's prices do not settle, and were left out", lines)
        if lines := records["line"].filter(unsure).to_list():
            message = "prices are not firm or are marked invalid, so AEMO may yet revise them"
            self._deviation(message, lines)
        if lines := records["line"].filter(other).to_list():
            message = f"{len(lines):,} rows whose PERIODTYPE is not TRADE were left out"
            self.deviations.add(message, file=self.file, line=lines[0])
        return records.filter(~other & ~intervention)

    def _deviation(self, message: str, lines: list[int]) -> None:
        rest = len(lines) - MOST_LINES_NAMED
        named = ", ".join(map(str, lines[:MOST_LINES_NAMED]))
        named += f" and {rest:,} more" if rest > 0 else ""
        noun = "lines" if len(lines) > 1 else "line"
        self.deviations.add(f"{message}: {noun} {named}", file=self.file, line=lines[0])

    def _refuse_dispatch_prices(self, prices: pl.DataFrame) -> None:
        """Only `export prices` rightly has five-minute rows then: each half hour's, six times."""
        early = INTERVAL % PER_HALF_HOUR != 0
        repeated = (INTERVAL.n_unique() == PER_HALF_HOUR) & (pl.col("price").n_unique() == 1)
        half_hours = (
            prices.filter(DAY < FIVE_MINUTES_FROM)
            .group_by("region", "day", half_hour=(INTERVAL - 1) // PER_HALF_HOUR)
            .agg(pl.col("line").filter(early).min(), exported=repeated & pl.col("exported").all())
        )
        if line := half_hours.filter(~pl.col("exported")).select(pl.min("line")).item():
            self._fault(
                "five-minute prices before October 2021 are dispatch prices, and the half "
                "hour's trading price is what settled. Import that month's PRICE_AND_DEMAND "
                "file, or the TRADING PRICE table",
                line,
            )

    def _refuse_month_first(self, prices: pl.DataFrame) -> None:
        """Up to the 12th both orders are valid dates, but only one lets the days follow on."""
        midnights = prices.select("line", "settlementdate", "day", before=DAY.shift()).filter(
            prices.select((INTERVAL == 288) & INTERVAL.shift().is_in([282, 287])).to_series()
        )
        for line, written, day, before in midnights.rows():
            ended_on = day + timedelta(days=1)
            a_month_on = (before.year, before.month + 1, before.day)
            if ended_on.timetuple()[:3] == a_month_on and not written[:4].isdecimal():
                cause = f"{quoted(written)} looks month-first. Dates are read day-first"
                self._fault(f"SETTLEMENTDATE: {cause}", line)
                return

    def _in_five_minutes(self, prices: pl.DataFrame) -> pl.DataFrame:
        on_half_hours = (INTERVAL % PER_HALF_HOUR == 0).all()
        half_hourly = (
            prices.group_by("region", "day")
            .agg(pl.min("line"), on_half_hours=on_half_hours, intervals=INTERVAL.n_unique())
            .filter("on_half_hours", (DAY < FIVE_MINUTES_FROM) | (pl.col("intervals") == 48))
        )
        if half_hourly.is_empty():
            return prices
        if line := half_hourly.filter(DAY >= FIVE_MINUTES_FROM).select(pl.min("line")).item():
            message = "half-hourly prices after September 2021: each was used for six intervals"
            self.deviations.add(message, file=self.file, line=line)
        covered = half_hourly.select("region", "day", covers=PER_HALF_HOUR)
        first = INTERVAL + 1 - pl.col("covers").fill_null(1)
        return (
            prices.join(covered, on=["region", "day"], how="left", maintain_order="left")
            .with_columns(interval=pl.int_ranges(first, INTERVAL + 1))
            .explode("interval")
            .drop("covers")
        )

    def _fault(self, message: str, line: int | None) -> None:
        self.problems.add(message, file=self.file, line=line)


def _by_column(rows: list[Row], columns: dict[str, int]) -> pl.DataFrame:
    """The layout's columns as text, blank where the header has none such."""
    texts = pl.DataFrame({"line": [line for line, _ in rows]}, {"line": pl.Int64}).with_columns(
        pl.Series(name, [cells[columns[name]] for _, cells in rows], pl.String)
        if name in columns
        else pl.lit("").alias(name)
        for name in (column.name for column in LAYOUT.columns if column.name != "totaldemand")
    )
    return texts.with_columns(
        pl.col(pl.String).str.strip_chars(" \t\xa0\u200b"), exported=columns.keys() == EXPORTED
    )


def _each_once(texts: pl.Series, parse: Callable[[str], Any], dtype: pl.DataType) -> pl.Series:
    if (distinct := texts.unique()).is_empty():
        return pl.Series(dtype=dtype)
    values = pl.Series([parse(text) for text in distinct], dtype=dtype)
    return texts.replace_strict(distinct, values, return_dtype=dtype)


def _is_set(flag: str) -> bool:
    return flag.upper().strip("0.,") not in ("", "N", "NO", "FALSE")


def _as_aemo_writes(texts: pl.Series) -> pl.Series:
    """Unix seconds, or null for a time that is written in any other way."""
    local = texts.str.to_datetime("%Y/%m/%d %H:%M:%S", strict=False).dt.epoch("s")
    return (local - AHEAD_OF_UTC).set(~texts.str.contains(AS_AEMO_WRITES), None)


def _ending(text: str) -> int:
    seconds = int(parse_moment(text).timestamp())
    ending = round(seconds / INTERVAL_SECONDS) * INTERVAL_SECONDS
    if abs(seconds - ending) > SECONDS_OF_SLACK:
        raise ValueError(f"{quoted(text)} is not the end of a five-minute interval")
    return ending


def _stamp(text: str) -> int | None:
    try:
        return int(parse_moment(text).timestamp())
    except ValueError:  # It only settles a tie, which without it is refused.
        return None
