"""The variance among the members' own trends, beside that of the noise.

The trends' squared distances from their mean curve have the expectation k·(between + error), where
the error is that of each member's own fit. On balanced data with lines or levels, solving that is
the analysis of variance, which there equals restricted likelihood.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, boundaries
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.kernels.statespace_smoother import LEVEL
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.regression import PartialRegression
from varaccessor.stats.model.segments import Segments, keep_rows, rows_of
from varaccessor.stats.model.solver import LaneSum
from varaccessor.stats.model.state import State

# Where members share no x, their mean curve is straight over about this many rows.
_PIECE = 8
_MOST_SHAPES = 5
_REWEIGHTINGS = 3


class MeanSquare(NamedTuple):
    """With the degrees of freedom of the χ² that it is close to."""

    value: Floats
    dof: Floats


def components(level: float, state: State, _: Points) -> Results:
    state, left = _about_the_mean_curve(state)
    posterior, regression, tail = state.posterior, state.mean.regression, (1 - level) / 2
    noise = np.array([posterior.estimate, posterior.quantile(tail), posterior.quantile(1 - tail)])
    within = np.where(regression.is_exact, 0.0, noise * regression.scale**2 / left)
    spread, error = _spread_and_error(state, within[0])
    between = np.array([spread.value - error.value, *_difference_limits(spread, error, tail)])
    variance, lower, upper = np.stack([between.clip(0), within], axis=1)
    unit = regression.terms.unit
    return {
        "variance": variance * unit * unit,
        "lower": lower * unit * unit,
        "upper": upper * unit * unit,
        "share": variance / variance.sum(axis=0),
    }


def _about_the_mean_curve(state: State) -> tuple[State, Floats | float]:
    """Fitted again without the bends of the population's trend; and the share of the noise left.

    A short member cannot follow those bends alone, and they would count as noise.
    """
    if not state.trend.is_penalised or state.population is None:
        return state, 1.0
    pooled, whole, terms = state.population.pooled, state.whole, state.mean.regression.terms
    rows = state.population.locate(whole.design.x, rows_of(whole).series)
    (bends,) = pooled.smooth([LaneSum(LEVEL)], pooled.unseen(rows)).unseen
    whole = replace(whole, y=whole.y - np.nan_to_num(bends * pooled.regression.unit[rows.series]))
    mean = SmoothedMean.fit(PartialRegression.of(state.model, keep_rows(whole, state.used), terms))
    state, design = replace(state, whole=whole, unweighted=mean), state.design
    taken = (pooled.residuals.trend_dof - 2 * pooled.design.members).clip(0)
    taken *= state.posterior.typical_inflation / design.total(state.mean.residuals.dof)
    return state, 1 - np.fmin(taken, 1 / design.members)


def counted_rows(state: State) -> Bools:
    """A member too short to say anything of the noise still differs from the others."""
    return state.used if state.model.periods else ~state.dropped


def _spread_and_error(state: State, within: Floats) -> tuple[MeanSquare, MeanSquare]:
    """In the unit of the terms."""
    mean, trend, kept = state.mean, state.trend, counted_rows(state)
    sample, used = keep_rows(state.whole, kept), state.used[kept]
    design, y, residuals = sample.design, mean.without_terms(sample), np.zeros(used.size)
    residuals[used] = mean.residuals.plain * mean.by_series.repeat(mean.regression.scale)
    by_run, (absorbed, error_dof) = Segments(design.runs), _absorbed(state)
    taken = np.minimum(design.to_runs(absorbed) / design.run_sizes, 1.0)
    errors = design.to_runs(within) * np.where(used[by_run.first], taken, 1.0)

    pieces = Segments(design.starts if trend.is_polynomial else _pieces(design))
    weights = np.ones(y.size)
    # Only levels are weighted by their precision: for curves that would change the average over x.
    for remaining in range(_REWEIGHTINGS * (trend.lines == 1), -1, -1):
        (total, noise), left = _departures(design, pieces, trend.lines, weights, [y, residuals])
        squares = by_run.sum(weights * (total * total - noise * noise))
        spread, error = (design.pool(one) / design.pool(left) for one in (squares, left * errors))
        expected = design.to_runs((spread - error).clip(0)) + errors + 1e-100
        if remaining:
            weights = design.to_rows(1 / (expected * design.run_sizes))

    count = trend.lines if trend.is_polynomial else _MOST_SHAPES
    shapes = _polynomials(design.x, weights, by_run, count)
    dof = _dof(design, squares, left * expected, by_run.sum((shapes * weights * (total - noise)).T))
    dof *= design.pool(left) / design.total(weights)
    return MeanSquare(spread.clip(0), np.fmax(dof, 1.0)), MeanSquare(error, error_dof)


def _departures(
    design: Design, pieces: Segments, lines: int, weights: Floats, values: list[Floats]
) -> tuple[list[Floats], Floats]:
    """From the mean curve: a level or a line on each piece of x, by weighted least squares.

    Also gives, for each member, the weight that an offset of its own keeps: the k above.
    """
    order, by_run = design.merged_rows, Segments(design.runs)
    piece, basis = np.empty(order.size, np.int64), np.empty((lines, order.size))
    piece[order] = pieces.owners
    basis[:, order] = _polynomials(design.x[order], weights[order], pieces, lines)
    for one in basis:
        values = [y - one * np.bincount(piece, weights * one * y)[piece] for y in values]
    own = boundaries(by_run.owners, piece)
    taken = (Segments(own).sum((weights * basis).T) ** 2).sum(axis=1)
    return values, by_run.sum(weights) - Segments(np.searchsorted(own, design.runs)).sum(taken)


def _absorbed(state: State) -> tuple[Floats, Floats]:
    """How many rows' worth of noise a member's trend takes, and how well that noise is known."""
    design, regression, posterior = state.design, state.mean.regression, state.posterior
    left = design.total(state.mean.residuals.plain**2) / posterior.estimate
    rows = np.maximum(design.nobs - regression.terms_dof - left, 1e-9)
    # The models differ only in what the trends take, which is the share rows / n of σ².
    disputed = posterior.disputed * (design.nobs / rows) ** 2
    return rows / design.members, np.maximum(2 / (disputed + (2 / posterior.dof).mean(axis=1)), 1)


def _pieces(design: Design) -> Ints:
    """Boundaries in the merged rows. Each x that members share is a piece by itself."""
    ties, places = design.merged.ties, Segments(design.merged.untied.starts)
    is_shared = Segments(ties).sum(design.first_at_x[design.merged_rows]) > 1
    block = (ties[:-1] - places.repeat(design.starts[:-1])) // _PIECE
    after_shared = np.cumsum(is_shared & np.roll(is_shared, 1))
    return ties[boundaries(places.owners, block, after_shared)]


def _polynomials(x: Floats, weights: Floats, segments: Segments, count: int) -> Floats:
    """Orthonormal in each segment of ascending x, and 0 from the degree that its x cannot hold."""
    first, last, basis = x[segments.first], x[segments.stop - 1], np.zeros((count, x.size))
    u = (x - segments.repeat(first)) / segments.repeat(last - first + (last == first))
    basis[0] = segments.repeat(segments.sum(weights) ** -0.5)
    for degree in range(1, count):
        one = u * basis[degree - 1]
        for lower in basis[:degree]:
            one -= lower * segments.repeat(segments.sum(weights * one * lower))
        norm = np.sqrt(segments.sum(weights * one * one))
        basis[degree] = one * segments.repeat(np.where(norm > 1e-6, 1 / norm, 0.0))
    return basis


def _dof(design: Design, squares: Floats, expected: Floats, scores: Floats) -> Floats:
    """Satterthwaite's, for the sum of the members' squares.

    A normal member's square has the relative variance 2 tr(C²) / (tr C)², as in Box's ε, where C is
    the covariance of its ``scores`` on a few shapes. The squares' own scatter counts if it is more.
    """
    count, total = design.members, design.pool(squares)
    expected = expected / design.to_runs(design.pool(expected))
    shares, concentration = squares / design.to_runs(total), design.pool(expected**2)
    products = design.pool(scores[:, :, None] * scores[:, None]) / total[:, None, None]
    rest = (1 - np.einsum("sii->s", products)).clip(0)
    normal = 2 * np.minimum((products**2).sum(axis=(1, 2)) + rest**2 / 2, 1.0)
    seen = design.pool((shares - expected) ** 2) / concentration * count / np.maximum(count - 3, 1)
    excess = (seen - normal).clip(0) * (count > 3)
    return 2 / ((normal + excess) * concentration)


def _difference_limits(one: MeanSquare, other: MeanSquare, tail: float) -> tuple[Floats, Floats]:
    """Of Ting and others (1990): exact where either is 0 or known, and where a limit meets 0."""
    a, b, limits = one.value, other.value, []
    for sign, probability in ((-1, tail), (1, 1 - tail)):
        of_a = one.dof / chdtri(one.dof, probability) - 1
        of_b = other.dof / chdtri(other.dof, 1 - probability) - 1
        f = fdtri(one.dof, other.dof, 1 - probability)
        crossed = ((f - 1) ** 2 - (of_a * f) ** 2 - of_b**2) / f
        reach = np.sqrt(((of_a * a) ** 2 + (of_b * b) ** 2 + crossed * a * b).clip(0))
        limits.append(a - b + sign * reach)
    return limits[0], limits[1]
