import string

import polars as pl

from marketfiles.common.identifiers import icp_fault
from marketfiles.nz.icp_columns import icp_faults
from tests.support import read_csv, shared


def real_icps():
    icps = [row["icp"] for row in read_csv(shared("data/identifiers/icps.csv"))]
    assert len(icps) == 150
    return icps


def test_every_real_icp_passes():
    assert [icp_fault(icp) for icp in real_icps()] == [None] * 150
    assert icp_faults(pl.Series(real_icps())).null_count() == 150


def test_every_real_icp_fails_with_any_one_character_changed():
    changed = [
        icp[:place] + other + icp[place + 1 :]
        for icp in real_icps()
        for place in range(15)
        for other in string.digits + string.ascii_uppercase
        if other != icp[place]
    ]
    assert len(changed) == 150 * 15 * 35
    assert all(map(icp_fault, changed))
    assert icp_faults(pl.Series(changed[::7])).null_count() == 0


def test_a_column_may_be_empty_or_hold_anything():
    assert icp_faults(pl.Series([], dtype=pl.String)).is_empty()
    faults = icp_faults(pl.Series(["TBA", "0000000001ZZ417", "0000000001ZZ418", "é" * 15]))
    assert [fault is None for fault in faults] == [False, True, False, False]
