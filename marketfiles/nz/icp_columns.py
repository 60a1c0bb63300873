"""Checks a whole column of ICPs at once."""

import numpy as np
import polars as pl

from marketfiles.common.identifiers import ICP_PATTERN, icp_checksum, icp_fault

STEM = 12
# A CRC from zero is linear: it is the XOR of what each character would give alone in its place.
_ALONE = np.array(
    [
        [
            int(icp_checksum(chr(code) + "\0" * (STEM - 1 - place)), 16)
            for code in range(ord("Z") + 1)
        ]
        for place in range(STEM)
    ],
    dtype=np.uint16,
)


def icp_faults(icps: pl.Series) -> pl.Series:
    """`icp_fault` of each value: null where the identifier is sound."""
    shaped = icps.filter(icps.str.contains(f"^{ICP_PATTERN.pattern}$")).unique()
    stems = np.frombuffer("".join(shaped.str.head(STEM)).encode(), np.uint8).reshape(-1, STEM)
    checksums = np.bitwise_xor.reduce(_ALONE[np.arange(STEM), stems], axis=1)
    sound = shaped.filter(shaped.str.tail(3).str.to_integer(base=16) == pl.Series(checksums))
    faults = {icp: icp_fault(icp) for icp in icps.filter(~icps.is_in(sound.implode())).unique()}
    if not faults:
        return icps.clear(icps.len())
    return icps.replace_strict(faults, default=None, return_dtype=pl.String)
