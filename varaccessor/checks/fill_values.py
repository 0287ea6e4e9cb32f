"""A code for missing data, such as -999, that was left among the values or in a covariate."""

import re

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.finding import Finding

_CODES = re.compile(r"-?(9+\.?9+(\.0)?|-888+(\.[08])?|3276[678]\.0|65535\.0|2\.14748e\+09)")
_HUGE = 1e19
_LEAST_DISTINCT = 20


def in_values(value: float) -> Finding:
    return Finding(
        "fill_value",
        f"The value {value:g} looks like a code for missing data, and it counts as noise. "
        f"Leave it out of the series y with y.where(y != {value!r}).",
    )


def in_covariate(value: float, name: str) -> Finding:
    return Finding(
        "fill_value",
        f"The value {value:g} of the covariate {name!r} looks like a code for missing data, "
        "and is used as it is. Replace it with NaN to leave those rows out.",
    )


def find(ordered: Floats) -> float | None:
    """A value that probably marks missing data. ``ordered`` is the series in ascending order."""
    if ordered[0] == ordered[-1]:
        value = float(ordered[0])
        return value if abs(value) >= 999 and is_code(value) else None
    # Look past a second code, as in -9999 and -999, or -999 and 999.
    inner = ordered
    for _ in range(3):
        if inner[0] != inner[-1] and (ends := [v for v in inner[[0, -1]] if is_code(v)]):
            inner = inner[(inner != ends[0]) & (inner != ends[-1])]
        if not inner.size:
            return None
    for value in map(float, (ordered[0], ordered[-1])):
        rest = inner[inner != value]
        if rest.size > 2 and _stands_apart(value, int((ordered == value).sum()), rest):
            return value
    return None


def is_code(value: float) -> bool:
    """Whether this is a customary code: -999, 99.99, -32768, 1e20 and the like."""
    return abs(value) >= _HUGE or bool(_CODES.fullmatch(repr(float(f"{value:.6g}")).rstrip()))


def _stands_apart(value: float, count: int, rest: Floats) -> bool:
    gap, spread = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    if abs(value) >= _HUGE:
        return gap > 1e6 * np.abs(rest[[0, -1]]).max()
    if is_code(value):
        if value < 0 <= rest[0] or (count >= 3 and abs(value) >= 999):
            return gap > spread / 4 or value < 0 <= rest[0]
        return gap > 2 * spread and (spread > 0 or abs(value) >= 999)
    return bool(count >= 3 and gap > 3 * spread and (np.diff(rest) > 0).sum() >= _LEAST_DISTINCT)
