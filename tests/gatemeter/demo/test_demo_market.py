from collections import defaultdict
from datetime import date

import numpy as np
import pytest

from gatemeter.demo import meters
from gatemeter.demo.nem import NemMarket, write_tables
from gatemeter.demo.nz import NzMarket

# New Zealand's clocks go back on this day.
DAY = date(2025, 4, 6)


def values(seed):
    [block] = meters.blocks(NemMarket(DAY, seed=seed), DAY)
    return block.values


def test_a_seed_gives_the_same_market_every_time():
    assert np.array_equal(values(1), values(1))
    assert not np.array_equal(values(1), values(2))


def test_a_house_uses_most_in_the_evening_and_generates_only_by_day():
    market = NemMarket(DAY)
    houses = market.nmis["address"].str.contains("Acacia Avenue").to_numpy()
    consumption, generation = (values(1)[n::2][houses].sum(axis=0) for n in (0, 1))
    assert 17 <= consumption.argmax() / 12 < 21
    assert generation[12 * 12] > 0
    assert not generation[: 5 * 12].any()


@pytest.mark.slow
def test_a_generated_market_breaks_no_rule_and_settles_without_gaps(cli, tmp_path):
    market, folder = NemMarket(DAY, districts=2), tmp_path / "market"
    write_tables(market.tables() | NzMarket((DAY,)).tables(), folder)
    meters.write(folder / "nem12.csv", meters.blocks(market, DAY), after=DAY)
    assert cli("import", folder, "--strict").err == ""
    assert cli("sdq", "--on", DAY, "--format", "csv").rows == []
    for name in ("nz", "nem"):
        cli("settle", "--market", name, "--from", DAY, "--to", DAY)
        problems = cli("report", "gaps", "--format", "csv").rows
        assert name == "nz" or problems == []
        assert all("UFE" in row["problem"] for row in problems)

    by_tni = defaultdict(float)
    for row in cli("report", "amounts", "--format", "csv").rows:
        by_tni[row["tni"]] += float(row["amount"])
    assert abs(by_tni["E001"]) < 0.03 < abs(by_tni["N001"])
