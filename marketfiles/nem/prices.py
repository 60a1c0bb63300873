"""AEMO's regional prices, from a PRICE_AND_DEMAND file or the TRADING PRICE table of an MMS one."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache, lru_cache
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

from marketfiles.common import limits
from marketfiles.common.cells import Code, Number, Text
from marketfiles.common.errors import InputError, Problems, quoted
from marketfiles.common.layouts import Column, Layout, fold
from marketfiles.common.moments import parse_moment
from marketfiles.common.sheets import ROWS_ABOVE_HEADER, Row, Sheet, judging_the_last, read_sheets
from marketfiles.common.sources import Source
from marketfiles.nem import mms

FIVE_MINUTES_FROM = date(2021, 10, 1)
MMS_TABLE = "TRADING PRICE"
PER_HALF_HOUR = 6
# A spreadsheet holds a time as a fraction of a day, which is seldom exact.
SECONDS_OF_SLACK = 5
MOST_LINES_NAMED = 10
AS_AEMO_WRITES = re.compile(r"([0-9]{4}/[0-9]{2}/[0-9]{2}) ((?:[01][0-9]|2[0-3]):[0-5][05]):00")
EXPORTED = {"region", "settlementdate", "rrp"}
PRICE = Number(least=Decimal(-(10**6)), most=Decimal(10**6))
Parser = Callable[[str], Any]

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


class Price(NamedTuple):
    """One five-minute interval, numbered from 1. `stamp` is when AEMO last changed it, if known."""

    region: str
    day: date
    interval: int
    price: Decimal
    line: int
    stamp: datetime | None = None


def is_price_header(cells: Sequence[str]) -> bool:
    return not LAYOUT.missing(cells)


def holds_prices(rows: Sequence[Sequence[str]]) -> bool:
    """Judges a sheet by its first rows. They do not show what tables an MMS file holds."""
    return not any(map(mms.is_header, rows)) and any(map(_heads_prices, rows))


def _heads_prices(cells: Sequence[str]) -> bool:
    """A bill has a price on each row too."""
    found = LAYOUT.found(cells)
    return "rrp" in found and len(found) > 1 and "participantid" not in map(fold, cells)


def read_prices(
    source: Source, *, warnings: Problems, strict: bool = False
) -> list[tuple[str, list[Price]]]:
    """Each sheet's name and prices. A half-hourly price becomes six five-minute ones."""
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

    def read(self, rows: Iterator[Row]) -> list[Price]:
        records = list(self._settled(self._records(rows)))
        written = list({fields["rrp"] for _, fields in records})
        parsers: dict[str, Parser] = {
            "region": cache(_not_blank(Code().parse)),
            "settlementdate": _not_blank(_interval_ending),
            "rrp": cache(_not_blank(PRICE.fitted(written, delimiter=self.delimiter).parse)),
        }
        prices = []
        region, ending, price = parsers.values()
        for line, fields in records:
            try:
                where, (day, interval) = region(fields["region"]), ending(fields["settlementdate"])
                stamp = _stamp(fields.get("lastchanged"))
                prices.append(Price(where, day, interval, price(fields["rrp"]), line, stamp))
            except ValueError:
                self._name_faults(line, fields, parsers)
        by_line = dict(records)
        self._refuse_month_first(prices, by_line)
        self._refuse_dispatch_prices(prices, by_line)
        return self._in_five_minutes(prices)

    def _name_faults(self, line: int, fields: dict[str, str], parsers: dict[str, Parser]) -> None:
        for name, parse in parsers.items():
            try:
                parse(fields[name])
            except ValueError as error:
                self._fault(f"{name.upper()}: {error}", line)

    def _records(self, rows: Iterator[Row]) -> Iterator[tuple[int, dict[str, str]]]:
        """The price rows, by column name. Files joined end to end bring a header each."""
        columns: dict[str, int] = {}
        tables: dict[str, None] = {}
        width, seen, cut_short, ended = 0, False, None, True
        for line, cells in rows:
            mark = cells[0].strip().upper()
            if mms.is_header(cells):
                tables[mms.table_name(cells)], ended = None, False
                if mms.table_name(cells) == MMS_TABLE:
                    columns, width, seen = self._columns(line, cells, skip=4), len(cells), True
            elif tables and mark == "C":
                ended = "endofreport" in map(fold, cells)
            elif tables and mark == "D" and mms.table_name(cells) != MMS_TABLE:
                continue
            elif (not columns or mark.startswith(("REGION", "SETT", "RRP", "TOTAL", "PER"))) and (
                _heads_prices(cells)
            ):
                columns, width, seen = self._columns(line, cells), len(cells), True
            elif not columns and tables:
                self._fault("this row comes before the header of the price table", line)
            elif "".join(cells[width:]).strip() and columns:
                self._fault(f"the row has {len(cells)} values but the header has {width}", line)
            elif columns:
                cut_short = line if len(cells) == columns["rrp"] + 1 < width else None
                cells += [""] * (width - len(cells))
                yield line, {name: cells[at].strip(" \t\xa0\u200b") for name, at in columns.items()}
        if cut_short and self.delimiter and not (tables and ended):
            self._fault("the file stops at this row's price, so it looks cut short", cut_short)
        if not seen:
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

    def _settled(
        self, records: Iterator[tuple[int, dict[str, str]]]
    ) -> Iterator[tuple[int, dict[str, str]]]:
        others, interventions, unsure = [], [], []
        for line, fields in records:
            if fields.get("periodtype", "").upper() not in ("", "TRADE"):
                others.append(line)
            elif _is_set(fields.get("intervention", "")):
                interventions.append(line)
            else:
                firm = _is_firm(fields.get("price_status", ""))
                if not firm or _is_set(fields.get("invalidflag", "")):
                    unsure.append(line)
                yield line, fields
        if interventions:
            message = "an intervention run's prices do not settle, and were left out"
            self._deviation(message, interventions)
        if unsure:
            message = "prices are not firm or are marked invalid, so AEMO may yet revise them"
            self._deviation(message, unsure)
        if others:
            message = f"{len(others):,} rows whose PERIODTYPE is not TRADE were left out"
            self.deviations.add(message, file=self.file, line=others[0])

    def _deviation(self, message: str, lines: list[int]) -> None:
        rest = len(lines) - MOST_LINES_NAMED
        named = ", ".join(map(str, lines[:MOST_LINES_NAMED]))
        named += f" and {rest:,} more" if rest > 0 else ""
        noun = "lines" if len(lines) > 1 else "line"
        self.deviations.add(f"{message}: {noun} {named}", file=self.file, line=lines[0])

    def _refuse_dispatch_prices(
        self, prices: list[Price], records: dict[int, dict[str, str]]
    ) -> None:
        """Only `export prices` rightly has five-minute rows then: each half hour's, six times."""
        half_hours: dict[tuple[str, date, int], dict[int, Price]] = defaultdict(dict)
        for price in prices:
            if price.day < FIVE_MINUTES_FROM:
                number, place = divmod(price.interval - 1, PER_HALF_HOUR)
                half_hours[price.region, price.day, number][place] = price
        for held in half_hours.values():
            early = [price for place, price in held.items() if place < PER_HALF_HOUR - 1]
            repeated = len(held) == PER_HALF_HOUR and len({p.price for p in held.values()}) == 1
            if early and not (repeated and records[early[0].line].keys() == EXPORTED):
                self._fault(
                    "five-minute prices before October 2021 are dispatch prices, and the half "
                    "hour's trading price is what settled. Import that month's PRICE_AND_DEMAND "
                    "file, or the TRADING PRICE table",
                    early[0].line,
                )
                return

    def _refuse_month_first(self, prices: list[Price], records: dict[int, dict[str, str]]) -> None:
        """Up to the 12th both orders are valid dates, but only one lets the days follow on."""
        for one, following in pairwise(prices):
            if following.interval != 288:
                continue
            written = records[following.line]["settlementdate"]
            a_month_on = (one.day.year, one.day.month + 1)
            ended_on = following.day + timedelta(days=1)
            if (
                one.interval in (282, 287)
                and (ended_on.year, ended_on.month, ended_on.day) == (*a_month_on, one.day.day)
                and not written[:4].isdecimal()
            ):
                cause = f"{quoted(written)} looks month-first. Dates are read day-first"
                self._fault(f"SETTLEMENTDATE: {cause}", following.line)
                return

    def _in_five_minutes(self, prices: list[Price]) -> list[Price]:
        days: dict[tuple[str, date], list[Price]] = defaultdict(list)
        for price in prices:
            days[price.region, price.day].append(price)
        spread, late = [], []
        for (_, day), group in days.items():
            intervals = {price.interval for price in group}
            half_hourly = all(interval % PER_HALF_HOUR == 0 for interval in intervals) and (
                day < FIVE_MINUTES_FROM or len(intervals) == 48
            )
            if not half_hourly:
                spread += group
                continue
            late += group[:1] if day >= FIVE_MINUTES_FROM else []
            spread += [
                Price(p.region, day, p.interval - back, p.price, p.line, p.stamp)
                for p in group
                for back in range(PER_HALF_HOUR)
            ]
        if late:
            message = "half-hourly prices after September 2021: each was used for six intervals"
            self.deviations.add(message, file=self.file, line=late[0].line)
        return spread

    def _fault(self, message: str, line: int | None) -> None:
        self.problems.add(message, file=self.file, line=line)


def _not_blank(parse: Parser) -> Parser:
    def parse_filled(text: str) -> Any:
        if not text:
            raise ValueError("it is blank")
        return parse(text)

    return parse_filled


@lru_cache(maxsize=64)
def _is_firm(status: str) -> bool:
    return fold(status) in ("", "firm")


@lru_cache(maxsize=64)
def _is_set(flag: str) -> bool:
    return flag.upper().strip("0.,") not in ("", "N", "NO", "FALSE")


def _interval_ending(text: str) -> tuple[date, int]:
    """A stamp marks its interval's end, so midnight closes the day before."""
    if (usual := AS_AEMO_WRITES.fullmatch(text)) and (interval := _intervals_until(usual[2])):
        return _day(usual[1]), interval
    end = parse_moment(text)
    seconds = end.hour * 3600 + end.minute * 60 + end.second
    interval = round(seconds / 300)
    if abs(seconds - interval * 300) > SECONDS_OF_SLACK:
        raise ValueError(f"{quoted(text)} is not the end of a five-minute interval")
    return (end.date(), interval) if interval else (end.date() - timedelta(days=1), 288)


@cache
def _intervals_until(clock: str) -> int:
    return int(clock[:2]) * 12 + int(clock[3:]) // 5


@lru_cache(maxsize=64)
def _day(text: str) -> date:
    return parse_moment(text).date()


def _stamp(text: str | None) -> datetime | None:
    try:
        return parse_moment(text) if text else None
    except ValueError:  # It only settles a tie, which without it is refused.
        return None
