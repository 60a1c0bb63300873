"""A retailer's market, and AEMO's bill for it worked out in decimals without the engine."""

import random
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal as D

SUNDAY = date(2025, 7, 6)
PARENT, CHILD, HOUSE, FARM, UNIT = (f"400100000{n}" for n in range(1, 6))
FLOWS = ("CE_MWH", "UFEA_MWH", "ACE_MWH", "ASOE_MWH", "ACE_AMOUNT", "ASOE_AMOUNT", "TOTAL_AMOUNT")
ENDS = "embedded_network_parent,embedded_network_child"
NMIS = f"""nmi,from,status,classification,tni,dlf,{ENDS},frmp
    {PARENT},2025-01-01,A,LARGE,NDU1,LOW,MALL,,RETAILA
    {CHILD},2025-01-01,A,SMALL,NDU1,LOW,,MALL,RETAILB
    {HOUSE},2025-01-01,A,SMALL,NDU1,LOW,,,RETAILA
    {FARM},2025-01-01,A,SMALL,E123,SAPS,,,RETAILA
    {UNIT},2025-01-01,A,NREG,E123,SAPS,,,SAPSGEN"""
RANGES = {PARENT: (40, 90), CHILD: (5, 30), HOUSE: (1, 9), FARM: (1, 4)}


def kwh(nmi, day):
    rng = random.Random(f"{nmi}{day}")
    return [D(rng.randrange(*(1000 * n for n in RANGES[nmi]))) / 1000 for _ in range(288)]


def price(interval):
    return D(interval % 50 * 4 - 20)


@dataclass(frozen=True)
class Terms:
    """What a bill rests on. The defaults are what is loaded."""

    child_left_in: bool = False
    house_dlf: D = D("1.02")
    ufe: D = D("0.01")
    tlf: D = D("0.9871")
    spike: D = D(0)  # Added to the price of interval 200.

    def interval(self, day, at, metered):
        parent, child, house = (metered[nmi][at] for nmi in (PARENT, CHILD, HOUSE))
        used = (parent - (0 if self.child_left_in else child)) * D("1.02") + house * self.house_dlf
        ce, rrp = -used / 1000, price(at + 1) + (self.spike if at == 199 else 0)
        ace = ce * (1 + self.ufe)
        amount = ace * self.tlf * rrp
        return rrp, (ce, ace - ce, ace, D(0), amount, D(0), amount)

    def rows(self, days):
        for day in days:
            metered = {nmi: kwh(nmi, day) for nmi in RANGES}
            yield from ((day, at + 1, *self.interval(day, at, metered)) for at in range(288))

    def total(self, days):
        return sum(figures[-1] for *_, figures in self.rows(days))

    def by_interval(self, days, version=1):
        columns = (
            "SETTLEMENTDATE,VERSIONNO,PERIODID,PARTICIPANTID,CONNECTIONPOINTID,METER_TYPE,RRP,TLF"
        )
        rows = [
            f"{day:%Y/%m/%d} 00:00:00,{version},{n},RETAILA,NDU1,CUSTOMER,"
            f"{rrp},{self.tlf},{_cells(f)}"
            for day, n, rrp, f in self.rows(days)
        ]
        return table("SETTLEMENTS,ENERGY_TRANSACTION", f"{columns},{','.join(FLOWS)}", rows)

    def by_week(self, days):
        sums = defaultdict(D)
        for *_, figures in self.rows(days):
            for at, figure in enumerate(figures):
                sums[at] += round(figure, 8)
        columns = f"CONTRACTYEAR,WEEKNO,BILLRUNNO,PARTICIPANTID,CONNECTIONPOINTID,{','.join(FLOWS)}"
        row = f"2025,28,1,RETAILA,NDU1,{_cells(sums.values())}"
        return table("BILLING,ENERGY_TRANSACTION", columns, [row])


def _cells(figures):
    return ",".join(f"{figure:.8f}" for figure in figures)


def table(name, columns, rows):
    lines = [f"I,{name},1,{columns}", *(f"D,{name},1,{row}" for row in rows)]
    return "\n".join(["C,SETP.WORLD,X,AEMO,RETAILA", *lines, 'C,"END OF REPORT",9\n'])


def files(days):
    """By name, so that a test can leave one out."""
    meter = ["100,NEM12,202508010000,METERCO,RETAILA"]
    for nmi, suffix, like in [*((nmi, "E1", nmi) for nmi in RANGES), (UNIT, "B1", FARM)]:
        meter.append(f"200,{nmi},{suffix},,{suffix},,,kWh,5,")
        meter += [
            f"300,{day:%Y%m%d},{','.join(map(str, kwh(like, day)))},A,,,20250801000000,"
            for day in days
        ]
    intervals = [(day, n) for day in days for n in range(1, 289)]
    ends = [(datetime.combine(day, time()) + timedelta(minutes=5 * n), n) for day, n in intervals]
    return {
        "nmis": NMIS,
        "roles": "participant,role,role_category\nSAPSGEN,FRMP,MSRP",
        "tnis": "tni,region,local_area,tlf\nNDU1,NSW1,COUNTRY,0.9871\nE123,NSW1,,",
        "dlfs": "loss_code,factor\nLOW,1.02\nHIGH,1.07",
        "saps": "region,from,to,price\nNSW1,2025-07-01,2026-06-30,80",
        "meter": "\n".join([*meter, "900\n"]),
        "ufe": "local_area,date,interval,factor\n"
        + "".join(f"COUNTRY,{day},{n},0.01\n" for day, n in intervals),
        "prices": "REGION,SETTLEMENTDATE,RRP\n"
        + "".join(f"NSW1,{end:%Y/%m/%d %H:%M:%S},{price(n)}\n" for end, n in ends),
    }


def settle(cli, write, count=1, without=()):
    days = [SUNDAY + timedelta(days=n) for n in range(count)]
    given = [write(f"given/{n}.csv", text) for n, text in files(days).items() if n not in without]
    cli("import", *given)
    cli("settle", "--from", days[0], "--to", days[-1])
    return days
