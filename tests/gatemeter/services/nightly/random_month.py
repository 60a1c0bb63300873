"""A month of a small market in which much goes wrong, as the files that reach it each night."""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import pairwise

from tests.settlement.markets import end_user, nmi, point, unit

DAY = timedelta(days=1)
FIRST = date(2026, 8, 9)  # A Sunday.
DAYS = [FIRST + n * DAY for n in range(28)]
PARENT, SHOP, CAFE, SOLAR, FACTORY, HOUSE, FARM, GENSET = range(1, 9)
POINTS = {
    PARENT: point(PARENT, parent="MALL", dlf="ODD"),
    SHOP: point(SHOP, child="MALL", frmp="RETAILB"),
    CAFE: point(CAFE, child="MALL", frmp="RETAILB", dlf="ODD"),
    SOLAR: point(SOLAR, tni="SSNN"),
    FACTORY: point(FACTORY, tni="SSNN"),
    HOUSE: point(HOUSE, frmp="RETAILB"),
    FARM: end_user(FARM),
    GENSET: unit(GENSET),
}
MOST_KWH = {PARENT: 40, SHOP: 9, CAFE: 9, SOLAR: 20, FACTORY: 20, FARM: 3, GENSET: 4}
TNIS = "tni,region,local_area,tlf,secondary_tlf"


def table(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in (rows[0], *(r.values() for r in rows)))


GIVEN = {
    "nmis.csv": table(*POINTS.values()),
    "tnis.csv": f"{TNIS}\nNDU1,NSW1,COUNTRY,0.9871,\nSSNN,NSW1,COAST,1.0169,1.0002\nE123,NSW1,,,\n",
    "saps_prices.csv": "region,from,to,price\nNSW1,2026-07-01,2027-06-30,80\n",
}


@dataclass
class Month:
    """`arrivals` has each night's files, and `mistakes` those among them to be withdrawn then."""

    rng: random.Random
    arrivals: dict = field(default_factory=lambda: defaultdict(list))
    mistakes: dict = field(default_factory=lambda: defaultdict(list))

    def __post_init__(self):
        rng = self.rng
        self.exchanged = {
            number: rng.choice(DAYS[3:]) for number in rng.sample([PARENT, SHOP, CAFE], 2)
        }
        for day in DAYS:
            self.send_day(day)
        edges = [FIRST, *sorted(rng.sample(DAYS[1:], 3)), DAYS[-1] + DAY]
        for start, end in pairwise(edges):
            self.send(self.late(end), self.accumulation(start, end))
        for _ in range(8):
            day = rng.choice(DAYS)
            night = day + rng.randint(2, 30) * DAY
            name = self.send(night, self.readings(rng.sample(list(MOST_KWH), 2), day, night))
            if rng.random() < 0.5:
                self.mistakes[night + rng.randint(1, 9) * DAY].append(name)
        for _ in range(7):
            start = rng.choice(DAYS)
            self.send(start + rng.randint(2, 30) * DAY, self.retrospective(start))

    def late(self, day):
        return day + self.rng.choices([1, 2, 5, 19], [40, 3, 2, 1])[0] * DAY

    def send(self, night, text):
        name = f"{sum(map(len, self.arrivals.values())):03}.csv"
        self.arrivals[night].append((name, text))
        return name

    def send_day(self, day):
        rng, numbers = self.rng, list(MOST_KWH)
        rng.shuffle(numbers)
        for some in (numbers[:5], numbers[5:]):
            text = self.readings(some, day, day + DAY)
            self.send(self.late(day), text)
            if rng.random() < 0.1:
                self.send(day + rng.randint(1, 25) * DAY, text)
        self.send(self.late(day), self.prices(day))
        factor = rng.randint(-20, 40) / 1000
        factors = "".join(f"COUNTRY,{day},{n},{factor}\n" for n in range(1, 289))
        self.send(self.late(day), f"local_area,date,interval,factor\n{factors}")

    def readings(self, numbers, day, stamped):
        """On the day of an exchange each meter has its own part, and the new one a new suffix."""
        rows = []
        for number in numbers:
            kwh = [self.rng.randrange(MOST_KWH[number] * 1000) / 1000 for _ in range(48)]
            exchange = self.exchanged.get(number, date.max)
            cut = 48 if day < exchange else 20 if day == exchange else 0
            old = "B1" if number in (SOLAR, GENSET) else "E1"
            meters = [(old, "OLD", range(cut)), ("E2", "NEW", range(cut, 48))]
            listed = "".join(suffix for suffix, _, had in meters if had)
            for suffix, serial, had in meters:
                if had:
                    values = ",".join(str(v) if n in had else "" for n, v in enumerate(kwh))
                    rows.append(f"200,{nmi(number)},{listed},,{suffix},,{serial},kWh,30,")
                    rows.append(f"300,{day:%Y%m%d},{values},A,,,{stamped:%Y%m%d}030000,")
        return "\n".join([f"100,NEM12,{stamped:%Y%m%d}0300,MDP,NEMMCO", *rows, "900\n"])

    def accumulation(self, start, end):
        before, after = (7 * (day - FIRST).days ** 2 for day in (start, end))
        return (
            f"100,NEM13,{end:%Y%m%d}1200,MDP,NEMMCO\n250,{nmi(HOUSE)},11,1,11,11,M1,E,{before},"
            f"{start:%Y%m%d}090000,A,,,{after},{end:%Y%m%d}090000,A,,,{after - before},kWh,,"
            f"{end:%Y%m%d}120000,\n900\n"
        )

    def prices(self, day):
        ends = (datetime.combine(day, time()) + timedelta(minutes=5 * n) for n in range(1, 289))
        rows = (f"NSW1,{end:%Y/%m/%d %H:%M:%S},{self.rng.randint(-40, 300)}\n" for end in ends)
        return "REGION,SETTLEMENTDATE,RRP\n" + "".join(rows)

    def retrospective(self, start):
        rng = self.rng
        end = start + rng.randint(0, 9) * DAY
        number, change = rng.choice(
            [
                (PARENT, {"frmp": "RETAILC"}),
                (FACTORY, {"frmp": "RETAILB"}),
                (SHOP, {"status": "N"}),
                (CAFE, {"dlf": "TWO"}),
                (CAFE, {"embedded_network_child": ""}),
            ]
        )
        return rng.choice(
            [
                *[table(POINTS[number] | change | {"from": start, "to": end})] * 3,
                f"{TNIS},from,to\nSSNN,NSW1,COAST,1.0169,0.9{rng.randrange(99)},{start},{end}\n",
                f"loss_code,factor,from,to\nODD,1.0{rng.randrange(99)},{start},{end}\n",
                self.prices(start),
            ]
        )
