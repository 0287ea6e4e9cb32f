"""The estimator (2): a spline for the mean, then a spline for the squared residuals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.engine.task import Batch
from varaccessor.stats.published.curve_tools import alike, rescaled, rounding
from varaccessor.stats.published.regression_spline import SplineBasis, member_positions

# Enough for the paper's whole range at its sample sizes. Longer series try a geometric selection,
# which keeps the search linear in n.
_MAX_CANDIDATES = 36
_EXACT_FIT = 1 - 1e-6


class Spline(NamedTuple):
    """One spline's order, and its interior knots; None leaves them to BIC."""

    order: int
    knots: int | None


class TwoStepFit:
    """The variance spline of one column, through squared residuals in units of ``unit``²."""

    def __init__(
        self, pool: Design, squares: Floats, unit: float, order: int, knots: int, mean_knots: int
    ) -> None:
        self.pool, self.squares, self.unit = pool, squares, unit
        self.order, self.knots, self.mean_knots = order, knots, mean_knots
        self.x, self.span = pool.x, float(pool.x[-1] - pool.x[0]) or 1.0
        self.basis = _basis(pool, order, knots)
        self.coefficients = self.basis.fit(squares[:, None])

    @cached_property
    def deviations(self) -> Floats:
        """The squared residuals less the curve."""
        return self.squares - self.basis.values(self.coefficients)[:, 0]

    @property
    def least_support(self) -> float:
        """1 / the largest leverage: the fewest points that the curve in effect averages."""
        if not self.squares.any():  # a curve of zeros is exact
            return np.inf
        return float(1 / _leverages(self.pool, self.order, self.knots).max())

    def basis_at(self, points: Floats) -> SplineBasis:
        scaled, runs = (points - self.x[0]) / self.span, np.array([0, points.size])
        return SplineBasis(scaled, runs, np.array([self.knots + 1]), self.order)

    def curve(self, points: Floats) -> Floats:
        """The spline as a column. It may be negative."""
        return self.basis_at(points).values(self.coefficients)


def fits(batch: Batch, mean: Spline, variance: Spline) -> Iterator[tuple[int, TwoStepFit]]:
    """Each column's number and fit, in no set order."""
    y, unit = rescaled(batch)
    noise_floor = rounding(batch, unit).max(axis=0)
    for mean_knots, columns in alike(_choose_knots(batch.design, mean, y, noise_floor)):
        pool, rows, inflation = _pooled(batch.design, mean.order, mean_knots)
        squares = _basis(batch.design, mean.order, mean_knots).residuals(y[:, columns]) ** 2
        squares[:, squares.mean(axis=0) <= noise_floor[columns] ** 2] = 0.0
        squares = squares[rows] * inflation[:, None]
        chosen = _choose_knots(pool, variance, squares, 1e-12 * squares.max(axis=0))
        for column, knots, own in zip(columns, chosen.tolist(), squares.T, strict=True):
            yield column, TwoStepFit(pool, own, unit[column], variance.order, knots, mean_knots)


def most_knots(design: Design, order: int) -> Ints:
    """For each run, given that a coefficient needs a distinct x and two observations."""
    return np.maximum(np.minimum(design.distinct, design.run_sizes // 2) - order, 0)


def _candidates(n: int, order: int, most: int) -> Ints:
    """Section 4: from half to five times n^(1 / (2·order + 1)), and at most n/4 − 1."""
    rate = n ** (1 / (2 * order + 1))
    highest = max(min(int(5 * rate + 1e-9), n // 4 - 1, most), 0)
    lowest = min(int(np.ceil(rate / 2 - 1e-9)), highest)
    if highest - lowest < _MAX_CANDIDATES:
        return np.arange(lowest, highest + 1)
    return np.unique(np.geomspace(lowest, highest, _MAX_CANDIDATES).round().astype(np.int64))


def _choose_knots(design: Design, spline: Spline, y: Floats, noise_floor: Floats) -> Ints:
    """Minimise BIC = log(MSE) + Σ (knotsₘ + 1)·log(nₘ) / n, summed over the members m."""
    most = int(most_knots(design, spline.order).max())
    if spline.knots is not None:
        return np.full(y.shape[1], min(spline.knots, most))
    tried = _candidates(int(design.run_sizes.max()), spline.order, most)
    prices = np.log(design.run_sizes) / len(y)
    scores = np.empty((tried.size, y.shape[1]))
    for row, knots in enumerate(tried):
        residuals = _basis(design, spline.order, knots).residuals(y)
        error = np.einsum("ij,ij->j", residuals, residuals) / len(y)
        price = _intervals(design, spline.order, knots) @ prices
        scores[row] = np.log(np.maximum(error, noise_floor**2)) + price
    return tried[scores.argmin(axis=0)]


@cached
def _intervals(design: Design, order: int, knots: int) -> Ints:
    return np.minimum(knots, most_knots(design, order)) + 1


def _basis(design: Design, order: int, knots: int) -> SplineBasis:
    intervals = _intervals(design, order, knots)
    return SplineBasis(member_positions(design), design.runs, intervals, order)


@cached
def _leverages(design: Design, order: int, knots: int) -> Floats:
    return _basis(design, order, knots).leverages(knots + order)


@cached
def _pooled(design: Design, order: int, knots: int) -> tuple[Design, Ints | slice, Floats]:
    """The design of the second step, the rows that enter it, and a factor for their squares.

    The share of the noise that a member's own trend absorbs does not shrink as members are added,
    so pooled squares are divided by 1 − leverage. One member is left as the paper has it.
    """
    if design.merge_order is None:
        return design, slice(None), np.ones(1)
    leverages = _leverages(design, order, knots)
    rows = design.merge_order[leverages[design.merge_order] < _EXACT_FIT]
    return Design.single(design.x[rows]), rows, 1 / (1 - leverages[rows])
