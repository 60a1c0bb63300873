"""A small market, and its RM16 worked out without the engine, so that faults can be planted."""

import random
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from marketfiles.nem.rm import PERIODS

DAY = "2025-07-01"
DLFS = {"LOW": 1.02, "HIGH": 1.07}
PARENT, SHOP, CAFE, KIOSK, HOUSE, BULK = (f"400100000{n}" for n in range(1, 7))


@dataclass(frozen=True)
class Site:
    frmp: str
    dlf: float
    end: str = ""
    lr: str = "GLOPOOL"
    status: str = "A"
    classification: str = "SMALL"
    kwh: np.ndarray | None = field(default=None, compare=False)


def readings(seed, most):
    """Consumption, then generation."""
    rng = random.Random(seed)
    return np.array([[rng.randrange(top * 1000) / 1000 for _ in PERIODS] for top in most])


SITES = {
    PARENT: Site("RETAILA", 1.02, "parent", kwh=readings(1, (12, 2))),
    SHOP: Site("RETAILB", 1.02, "child", "RETAILA", kwh=readings(2, (4, 1))),
    CAFE: Site("RETAILB", 1.07, "child", "RETAILA", kwh=readings(3, (3, 2))),
    KIOSK: Site("RETAILC", 1.02, "child", "RETAILA", "N", kwh=readings(4, (2, 1))),
    HOUSE: Site("RETAILA", 1.07, kwh=readings(5, (2, 1))),
    BULK: Site("RETAILA", 1.02, classification="BULK", kwh=readings(6, (20, 1))),
}
OLD_SHOP = readings(7, (4, 1))


def changed(nmi, sites=SITES, **changes):
    return sites | {nmi: replace(sites[nmi], **changes)}


def nem12(kwh_by_nmi, stamp):
    rows = ["100,NEM12,202507020000,METERCO,RETAILA"]
    for nmi, kwh in kwh_by_nmi.items():
        for suffix, values in zip(("E1", "B1"), kwh, strict=True):
            rows.append(f"200,{nmi},E1B1,,{suffix},,,kWh,5,")
            rows.append(f"300,20250701,{','.join(map(str, values))},A,,,{stamp},")
    return "\n".join([*rows, "900\n"])


def settle(cli, write, sites=SITES, *extra):
    codes = {factor: code for code, factor in DLFS.items()}
    nmis = [
        f"{nmi},2025-01-01,{site.status},{site.classification},NDU1,{codes[site.dlf]},"
        f"{'MALL' * (site.end == 'parent')},{'MALL' * (site.end == 'child')},"
        f"{site.frmp},{site.lr},METERCO"
        for nmi, site in sites.items()
    ]
    header = "nmi,from,status,classification,tni,dlf,embedded_network_parent,embedded_network_child"
    files = [
        "\n".join([f"{header},frmp,lr,mdp", *nmis]),
        "tni,region,local_area,tlf\nNDU1,NSW1,COUNTRY,0.98",
        "loss_code,factor\n" + "\n".join(f"{code},{factor}" for code, factor in DLFS.items()),
        nem12({SHOP: OLD_SHOP}, "20250702010000"),
        nem12({n: s.kwh for n, s in sites.items() if s.kwh is not None}, "20250703010000"),
        *extra,
    ]
    cli("import", *(write(f"given/{number}", text) for number, text in enumerate(files)))
    cli("settle", "--from", DAY, "--to", DAY)


def figures(sites):
    """Consumption, generation and UFE by FRMP and LR."""
    adjusted = {
        nmi: site.kwh * site.dlf
        for nmi, site in sites.items()
        if site.status == "A" and site.kwh is not None
    }
    bulk = adjusted.pop(BULK)
    left = adjusted[PARENT] - sum(kwh for n, kwh in adjusted.items() if sites[n].end == "child")
    adjusted[PARENT] = np.maximum(left, 0) + np.maximum(-left[::-1], 0)
    consumed, generated = sum(adjusted.values())
    factor = (bulk[0] - bulk[1] - consumed + generated) / consumed
    totals = defaultdict(float)
    for nmi, kwh in adjusted.items():
        totals[sites[nmi].frmp, sites[nmi].lr] += np.array([*kwh, kwh[0] * factor])
    return totals


def rm16(totals, *, types=("CONSUMPTION", "GENERATION", "UFEA"), periods=288):
    rows = [f"TNI,DataType,FRMP,LR,MDP,SettlementDate,{','.join(PERIODS[:periods])}"]
    for (frmp, lr), matrix in totals.items():
        for name, values in zip(types, matrix.reshape(3, periods, -1).sum(axis=2), strict=True):
            written = ",".join(f"{value:.9f}" for value in values)
            rows.append(f"NDU1,{name},{frmp},{lr},METERCO,{DAY},{written}")
    return "\n".join(rows)
