"""Values that were not decoded as their file meant: packed, against a stale range, or as text."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from varaccessor._typing import Bools
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report

_MOST_CODES, _LOOKED_AT = 10, 1000
_MATERIAL_SHARE = 0.02


def packed(attrs: Mapping[Any, Any], name: Hashable) -> Finding | None:
    """The finding for values that were read without their scale."""
    if not np.any(np.asarray(attrs.get("scale_factor", 1)) != 1):
        return None
    return Finding(
        "packed",
        f"{'The data' if name is None else repr(name)} still has scale_factor in its attrs, so its "
        "values are packed, and the result is in packed units. Decode it first: "
        "xr.decode_cf(dataset), or open it with mask_and_scale=True.",
    )


def skipped_column(reason: str) -> Finding:
    """The finding for a column of text that mostly reads as numbers."""
    return Finding("skipped_column", f"Left out: {reason}")


def range_applies(
    values: np.ndarray, outside: Bools, low: float, high: float, report: Report | None
) -> bool:
    """Whether to leave out the values that lie ``outside`` the valid range that attrs declare.

    Arithmetic keeps attrs, so the range may be out of date. It is ignored if most values miss it,
    and gets a warning if many do. Without a report, as in a dask task, that is given at once.
    """
    strays = _stray_share(values, outside)
    if _MATERIAL_SHARE < strays <= 0.5:
        text = (
            f"Many different values lie outside the valid range that attrs declare, {low:g} to "
            f"{high:g}, and are left out. If that range describes the data before a conversion, "
            "delete valid_range, valid_min and valid_max from attrs."
        )
        own = report or Report()
        own.note(Finding("valid_range", text))
        if report is None:
            own.warn()
    return strays <= 0.5


def _stray_share(values: np.ndarray, outside: Bools) -> float:
    """Of the values other than codes, the share that lies outside. Codes are few and common."""
    beyond = values[outside]
    counts = np.sort(np.unique(beyond[:: beyond.size // _LOOKED_AT + 1], return_counts=True)[1])
    strays = beyond.size * counts[:-_MOST_CODES].sum() / counts.sum()
    inside = np.count_nonzero(values == values) - beyond.size
    return strays / max(strays + inside, 1)
