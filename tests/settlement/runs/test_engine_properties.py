"""The engine beside an oracle that works one interval at a time, in exact fractions."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from settlement.engine import difference, money, nem, networks, saps
from settlement.engine.arrays import NONE, exact_sum_by
from settlement.engine.difference import Flows
from tests.settlement.oracle import Point, difference_oracle, saps_oracle


def run_engine(points):
    def column(values, dtype):
        return np.array(list(values), dtype)

    metered = [
        column((p.wh[flow] / 1000 if p.read else np.nan for p in points), float)[:, None]
        for flow in (0, 1)
    ]
    result = nem.settle(
        nem.Inputs(
            metered=Flows(*metered),
            dlf=column((float(p.dlf or np.nan) for p in points), float),
            active=column((p.status == "A" for p in points), bool),
            short=np.zeros(len(points), bool),
            wiring=difference.wire(
                column((p.parent_of for p in points), int),
                column((p.child_of for p in points), int),
                standing=np.ones(len(points), bool),
            ),
            saps=column((0 if p.on_saps else NONE for p in points), int),
            is_unit=column((p.is_unit for p in points), bool),
            unit_generation=column(
                (p.wh[1] if p.read else 0 for p in points if p.is_unit), int
            ).reshape(-1, 1),
        )
    )
    pairs = zip(result.settled.consumption[:, 0], result.settled.generation[:, 0], strict=True)
    return [None if np.isnan(pair[0]) else pair for pair in pairs]


WH = st.one_of(st.sampled_from([0, 0, 5, 795, 100]), st.integers(0, 10**9))
DLF = st.integers(9_000, 12_000).map(lambda n: Fraction(n, 10_000))


def readings(gaps):
    return st.one_of(*[st.tuples(WH, WH)] * 5, st.none()) if gaps else st.tuples(WH, WH)


@st.composite
def trees(draw, gaps):
    def point(statuses, **networks):
        dlf = draw(DLF) if not gaps or draw(st.integers(0, 12)) < 12 else None
        return Point(draw(st.sampled_from(statuses)), draw(readings(gaps)), dlf, **networks)

    points = []
    for network in range(draw(st.integers(1, 5))):
        outer = draw(st.integers(0, network - 1)) if network else NONE
        for _ in range(draw(st.integers(1, 3))):
            points.append(point("AADN" if network else "AAD", parent_of=network, child_of=outer))
        points += [point("AADNX", child_of=network) for _ in range(draw(st.integers(0, 3)))]
    return draw(st.permutations(points))


def systems(gaps):
    def members(is_unit):
        made = st.builds(Point, st.sampled_from("AAD"), readings(gaps), st.just(Fraction(1)))
        return made.map(lambda p: Point(p.status, p.wh, p.dlf, on_saps=True, is_unit=is_unit))

    both = st.tuples(st.lists(members(False), max_size=4), st.lists(members(True), min_size=1))
    return both.map(lambda lists: lists[0] + lists[1])


def assert_agree(got, expected):
    assert [pair is None for pair in got] == [pair is None for pair in expected]
    for mine, exact in zip(got, expected, strict=True):
        assert exact is None or mine == pytest.approx([*map(float, exact)], rel=0, abs=1e-8)


def net(pairs):
    return sum(pair[0] - pair[1] for pair in pairs if pair)


@pytest.mark.slow
@settings(max_examples=120)
@given(trees(gaps=True))
def test_settlement_by_difference_agrees_with_exact_fractions(points):
    assert_agree(run_engine(points), difference_oracle(points))


@given(trees(gaps=False))
def test_a_trees_settled_net_energy_is_that_of_its_top_parents(points):
    top = net(p.adjusted for p in points if p.parent_of == 0)
    assert net(run_engine(points)) == pytest.approx(float(top), rel=0, abs=1e-7)


@given(systems(gaps=True))
def test_saps_allocation_agrees_with_exact_fractions(points):
    assert_agree(run_engine(points), saps_oracle(points))


@given(systems(gaps=False))
def test_a_saps_nets_to_zero(points):
    assert net(run_engine(points)) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("generation", "ratios"),
    [
        ([635, 357, 153], [5546, 3118, 1336]),
        ([5, 795], [63, 9937]),
        ([0, 0, 0], [3334, 3333, 3333]),
        ([0] * 6, [1665, *[1667] * 5]),
        ([5 * 10**15, 795 * 10**15], [63, 9937]),
    ],
)
def test_ratios_round_half_up_and_the_largest_unit_takes_the_remainder(generation, ratios):
    column = np.array(generation)[:, None]
    found = saps.contribution_ratios(column, column >= 0, np.zeros(len(column), int))
    assert found[:, 0].tolist() == ratios


def test_children_that_exactly_equal_their_parent_leave_it_nothing():
    one = Fraction(1)
    children = [Point("A", (0, wh), one, child_of=0) for wh in (100, 200)]
    assert run_engine([Point("A", (0, 300), one, parent_of=0), *children])[0] == (0, 0)


def test_a_network_with_parents_in_two_others_passes_half_its_children_to_each():
    one = Fraction(1)
    outer = [Point("A", (9000, 0), one, parent_of=n) for n in (0, 1)]
    off_market = [Point("N", None, one, parent_of=2, child_of=n) for n in (0, 1)]
    settled = run_engine([*outer, *off_market, Point("A", (4000, 0), one, child_of=2)])
    assert settled == [(7, 0), (7, 0), None, None, (4, 0)]


def test_only_the_networks_in_a_loop_are_looped():
    found = networks.nesting([(0, 1), (1, 2), (2, 1), (2, 3), (3, 4), (5, 5)])
    assert found.looped == {1, 2, 5}
    assert found.levels == [[(0, 1), (2, 3)], [(3, 4)]]


@given(st.lists(st.floats(0, 1e6), min_size=2, max_size=300), st.randoms(use_true_random=False))
def test_sums_are_the_same_however_the_rows_are_ordered_and_split(values, random):
    def total(some):
        return exact_sum_by(np.array(some)[:, None], np.zeros(len(some), int), 1)

    shuffled, cut = random.sample(values, len(values)), random.randrange(1, len(values))
    assert np.array_equal(total(values), total(shuffled[:cut]) + total(shuffled[cut:]))
    assert total(values).sum() == pytest.approx(math.fsum(values), rel=1e-15, abs=1e-12)


def test_money_is_exact_for_the_published_saps_example_and_for_half_a_cent():
    energy = np.array([[-439_495.0], [0.1 + 0.2]])
    found = money.amounts(energy, np.full(energy.shape, 80 * 10**9), [Decimal(1), Decimal("0.625")])
    assert found == [Decimal("-35159.60"), Decimal("0.015")]
