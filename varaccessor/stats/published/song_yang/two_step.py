"""The estimator (2), a spline for the mean and then one for the squared residuals, and its bands.

Section 4 finds those by wild bootstrap, which also gives a test, and by the formulas (14) and (15).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import solveh_banded
from scipy.special import ndtri

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.engine.task import Batch
from varaccessor.kernels.banded_basis import add_signed_products
from varaccessor.stats.published import curve_tools
from varaccessor.stats.published.curve_tools import Bridge, Windows, alike, bridge_gaps
from varaccessor.stats.published.regression_spline import SplineBasis, member_positions

# Enough for the paper's whole range at its sample sizes. Longer series try a geometric selection,
# which keeps the search linear in n.
_MAX_CANDIDATES = 36
_EXACT_FIT = 1 - 1e-6
_BLOCK_VALUES = 250_000
_QUARTIC = 15 / 16 * np.array([[1.0, 0.0, -2.0, 0.0, 1.0]])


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
    y, unit = curve_tools.rescaled(batch)
    noise_floor = curve_tools.rounding(batch, unit).max(axis=0)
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


def bootstrap_limits(
    alpha: float, simultaneous: bool, seed: int, resamples: int, fit: TwoStepFit, points: Floats
) -> Floats:
    limits, alphas = np.empty((points.size, 2)), np.array([alpha])
    inflation = _inflation(fit, alphas) if simultaneous else np.ones(1)
    for rows, ordered in _ordered_deviations(fit, seed, resamples, points):
        limits[rows] = np.hstack(_quantiles(ordered, alphas, inflation))
    return limits


def constant_fits(seed: int, resamples: int, fit: TwoStepFit) -> tuple[float, float]:
    """The statistic and the p-value.

    The statistic is the highest lower limit less the lowest upper limit of the 95% band, over the
    mean squared residual. The p-value is the least α, of those that the resamples resolve, at
    which that gap is positive.
    """
    if not fit.squares.any():
        return np.nan, np.nan
    alphas = np.append(2 * np.arange(1, resamples // 2 + 1) / (resamples + 1), 0.05)
    points = fit.x[fit.pool.first_at_x]
    curve = fit.curve(points)
    highest, lowest = np.zeros(alphas.size), np.full(alphas.size, np.inf)
    for rows, ordered in _ordered_deviations(fit, seed, resamples, points):
        down, up = _quantiles(ordered, alphas, _inflation(fit, alphas))
        highest = np.maximum(highest, (curve[rows] + down).max(axis=0))
        lowest = np.minimum(lowest, (curve[rows] + up).min(axis=0))
    gaps = (highest - np.maximum(lowest, 0.0)) / fit.squares.mean()
    return gaps[-1], alphas[gaps > 1e-9].min(initial=1.0)


def sign_flips(seed: int, rows: int, resamples: int) -> Iterator[tuple[slice, Bools]]:
    """Step 1: whether the sign flips in each row and resample, a few rows at a time."""
    rng = np.random.default_rng(seed)
    for block in _blocks(rows, resamples):
        yield block, rng.integers(2, size=(block.stop - block.start, resamples), dtype=np.bool_)


def _blocks(rows: int, resamples: int) -> Iterator[slice]:
    step = _BLOCK_VALUES // resamples
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def _ordered_deviations(
    fit: TwoStepFit, seed: int, resamples: int, points: Floats
) -> Iterator[tuple[slice, Floats]]:
    """Step 2: each curve (21) less the fitted one, sorted at each point, a few at a time."""
    deviations, basis = fit.deviations, fit.basis
    if not fit.pool.first_at_x.all():
        # Tied rows take their signs in order of size, so that their order does not matter.
        deviations = deviations[np.lexsort((deviations, fit.x))]
    products = np.zeros((basis.size, resamples))
    for rows, flips in sign_flips(seed, deviations.size, resamples):
        first, weights = basis.first[rows], basis.weights[rows]
        add_signed_products(first, weights, deviations[rows], flips, products)
    coefficients = basis.solve(products)
    for rows in _blocks(points.size, resamples):
        ordered = fit.basis_at(points[rows]).values(coefficients)
        ordered.sort(axis=1)
        yield rows, ordered


def _inflation(fit: TwoStepFit, alphas: Floats) -> Floats:
    """Step 4: the factor that makes pointwise limits hold for all x at once."""
    return np.sqrt(2 * np.log(2 * (fit.knots + 1) / alphas)) / -ndtri(alphas / 2)


def _quantiles(ordered: Floats, alphas: Floats, inflation: Floats) -> tuple[Floats, Floats]:
    """Step 3: the α/2 and 1 − α/2 quantiles times the inflation, a column for each α."""
    # The k-th least of B resamples estimates the quantile k / (B + 1): Weibull's position.
    rank = np.maximum((ordered.shape[1] + 1) * alphas / 2 - 1, 0.0)
    below = rank.astype(np.int64)
    share = rank - below
    down, up = (
        side[:, below] * ((1 - share) * inflation) + side[:, below + 1] * (share * inflation)
        for side in (ordered, ordered[:, ::-1])
    )
    return np.minimum(down, 0.0), np.maximum(up, 0.0)


def plug_in_limits(alpha: float, simultaneous: bool, fit: TwoStepFit, points: Floats) -> Floats:
    """± a critical value times v(x) / √(f(x)·n·h), for a spline of order 1 or 2."""
    x, at = (fit.x - fit.x[0]) / fit.span, (points - fit.x[0]) / fit.span
    spread = _local_linear(x, fit.deviations**2, at)
    error = np.sqrt(spread * (fit.knots + 1) / (_density(x, at) * x.size))
    if fit.order == 2:
        error *= np.sqrt(_hat_variance(fit, points))[:, None]
    return (_critical(alpha, fit) if simultaneous else -ndtri(alpha / 2)) * error * [-1.0, 1.0]


def _critical(alpha: float, fit: TwoStepFit) -> float:
    if fit.order == 2:
        return np.sqrt(2 * np.log((fit.knots + 1) / alpha))
    if not fit.knots:  # (8) has no value for a single interval, which needs no adjustment
        return -ndtri(alpha / 2)
    log_count = np.log(fit.knots + 1)
    shift = np.log(-np.log1p(-alpha) / 2) + np.log(4 * np.pi * log_count) / 2
    return max(np.sqrt(2 * log_count) * (1 - shift / (2 * log_count)), 0.0)


def _hat_variance(fit: TwoStepFit, points: Floats) -> Floats:
    """Δᵀ·L·Δ / (2/3) of (16), as bᵀ·G⁻¹·b, where G integrates the hat functions' products."""
    gram = np.full((2, fit.knots + 2), [[2 / 3], [1 / 6]])
    gram[0, [0, -1]] = 1 / 3
    inverse = solveh_banded(gram, np.eye(fit.knots + 2), lower=True)
    basis = fit.basis_at(points)
    j, (left, right) = basis.first, basis.weights.T
    diagonal = left**2 * inverse[j, j] + right**2 * inverse[j + 1, j + 1]
    return diagonal + 2 * left * right * inverse[j, j + 1]


def _windows(x: Floats, bandwidth: float, at: Floats) -> tuple[Bridge, Windows]:
    bridge = bridge_gaps(x, bandwidth, at)
    return bridge, Windows(x, bridge.points, np.full(bridge.points.size, bandwidth), _QUARTIC)


def _density(x: Floats, at: Floats) -> Floats:
    """f(x), the kernel density (11)."""
    bandwidth = (4 * np.pi) ** 0.1 * (140 / 3 / x.size) ** 0.2 * (x.std(ddof=1) or 1.0)
    bridge, windows = _windows(x, bandwidth, at)
    return bridge(windows.sums(np.ones(x.size), 1) / (x.size * bandwidth))


def _local_linear(x: Floats, values: Floats, at: Floats) -> Floats:
    """v²(x), the local line (12), or the local mean where that is not positive."""
    bridge, windows = _windows(x, _rule_of_thumb(x, values), at)
    line, mean, _ = windows.fit(np.ones(x.size), values[:, None], np.zeros(bridge.points.size), 1)
    return bridge(np.where(line > 1e-9 * mean, line, mean))


def _rule_of_thumb(x: Floats, values: Floats) -> float:
    """Fan and Gijbels' (35·s² / Σ m″(xᵢ)²)^⅕ on [0, 1], for a quartic fit m of variance s²."""
    centred = 2 * x - 1
    degree = min(4, int(np.count_nonzero(np.diff(x))))
    powers = legendre.legvander(centred, degree)
    quartic = np.linalg.lstsq(powers, values, rcond=None)[0]
    noise = np.sum((values - powers @ quartic) ** 2) / max(x.size - degree - 1, 1)
    curvature = np.sum(legendre.legval(centred, legendre.legder(quartic, 2, scl=2)) ** 2)
    if not noise > 0 < curvature:
        return 1.0
    return float(np.clip((35 * noise / curvature) ** 0.2, 1 / x.size, 1e3))
