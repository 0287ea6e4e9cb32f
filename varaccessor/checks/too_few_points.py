"""Too few points, where no precondition of a method can tell beforehand."""

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.report import Report

FEWEST_FOR_COVARIANCE = 3
"""A cell with fewer values has no answer of its own, and must not cost the others their rows."""
_FEW_SHARED, _SMALL_SHARE = 30, 0.25
_LEAST_SUPPORT = 3

EMPTY = Finding(
    "too_few_points", "Too few points: the series is empty, and every method needs at least 2."
)
SHORT_FOR_COVARIANCE = Finding(
    "too_few_points",
    f"Too few points: a covariance needs at least {FEWEST_FOR_COVARIANCE} observations of one "
    "series.",
)
_FEWER_GAPS = "Leave out the series with the most gaps, or take one pair at a time with other=."
_DISJOINT = Finding(
    "too_few_points",
    f"Too few points: fewer than {FEWEST_FOR_COVARIANCE} rows have a value in every series. "
    + _FEWER_GAPS,
)
_FEW_SHARED_ROWS = Finding(
    "few_shared_rows",
    f"Fewer than {_FEW_SHARED} rows have a value in every series, and only they count. "
    + _FEWER_GAPS,
)
_SPARSE_X = Finding(
    "sparse_x",
    f"Where x is sparse the variance spline rests on fewer than {_LEAST_SUPPORT} points, so the "
    "band is too narrow there and its test rejects too often. Use the default method, leave out "
    "isolated x, or give fewer knots=.",
)
_UNBOUNDED = Finding(
    "unbounded_interval", "interval='normal' has no upper limit on so few points, and gives inf."
)
_ADJUST = Advice.of("Use interval='adjusted'.", interval="adjusted")


def check_shared_rows(
    usable: Bools, own: Ints, common: Ints, in_all: Ints, report: Report
) -> Bools:
    """Which of the ``usable`` cells still are, on the rows that their whole set shares.

    ``own`` counts the rows of a cell's longest member, ``common`` the shared rows of the longest
    member, and ``in_all`` those of all members.
    """
    report.fail(_DISJOINT, usable & (common < FEWEST_FOR_COVARIANCE))
    usable = usable & (common >= FEWEST_FOR_COVARIANCE)
    report.note(_FEW_SHARED_ROWS, usable & (in_all < _FEW_SHARED) & (common < _SMALL_SHARE * own))
    return usable


def check_spline_support(least_support: float, report: Report) -> None:
    """``least_support`` counts the points on which the variance spline rests at its sparsest."""
    if least_support < _LEAST_SUPPORT:
        report.note(_SPARSE_X)


def check_normal_interval(margin: Floats, report: Report) -> None:
    """Its upper limit is the estimate over 1 − ``margin``."""
    report.note(_UNBOUNDED, margin >= 1, advice=_ADJUST)
