"""The variance among the members' own trends, beside that of the noise.

The trends' squared distances from their mean curve have the expectation k·(between + error), where
the error is that of each member's own fit. On balanced data with lines or levels, solving that is
the analysis of variance, which there equals restricted likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, boundaries
from varaccessor.engine.sample import Regressors
from varaccessor.engine.task import Results
from varaccessor.kernels.statespace_smoother import LEVEL
from varaccessor.stats.model import ragged
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.model.readers.rows import PARTS
from varaccessor.stats.model.regression import Regression
from varaccessor.stats.model.solver import Sum
from varaccessor.stats.model.spots import Locations, keep_rows
from varaccessor.stats.model.state import State

# Where members share no x, their mean curve is straight over about this many rows.
_PIECE = 8
_SHAPES: dict[str | float, int] = {"constant": 1, "linear": 2}
_MOST_SHAPES = 5
_REWEIGHTINGS = 3


class Squares(NamedTuple):
    """A mean square, with the degrees of freedom of the χ² that it is close to."""

    value: Floats
    dof: Floats


def components(level: float, state: State) -> Results:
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
    if state.model.trend != "smooth" or state.population is None:
        return state, 1.0
    pooled, whole, terms = state.population.pooled, state.whole, state.mean.regression.terms
    spots, regression = (
        state.population.spots(whole.design.x, Locations.of(whole).series),
        pooled.regression,
    )
    spots = spots._replace(known=Regressors(slice(None), np.empty((spots.x.size, 0))))
    (bends,) = pooled.smooth([Sum(LEVEL)], pooled.places(spots)).places
    whole = replace(whole, y=whole.y - np.nan_to_num(bends * regression.unit[spots.series]))
    mean = Mean.fit(Regression.of(state.model, keep_rows(whole, state.used), terms))
    state, design = replace(state, whole=whole, unweighted=mean), state.design
    taken = (pooled.residuals.trend_dof - 2 * pooled.design.members).clip(0)
    taken *= state.posterior.typical_inflation / design.total(state.mean.residuals.dof)
    return state, 1 - np.fmin(taken, 1 / design.members)


def counted_rows(state: State) -> Bools:
    """A member too short to say anything of the noise still differs from the others."""
    return state.used if state.model.periods else ~state.dropped


@dataclass(frozen=True, eq=False)
class _MeanCurve:
    """Weighted least squares through all the members: a level or a line on each piece of x."""

    design: Design
    pieces: Ints
    """Of each row."""
    weights: Floats
    basis: Floats
    """Orthonormal on each piece."""

    @classmethod
    def of(cls, design: Design, trend: str | float, weights: Floats) -> _MeanCurve:
        bounds = design.starts if trend in _SHAPES else _pieces(design)
        order, pieces = design.merged_rows, np.empty(design.x.size, np.int64)
        pieces[order] = ragged.owners(bounds)
        basis = np.empty((1 if trend == "constant" else 2, pieces.size))
        basis[:, order] = _polynomials(design.x[order], weights[order], bounds, len(basis))
        return cls(design, pieces, weights, basis)

    def departures(self, values: Floats) -> Floats:
        for one in self.basis:
            values = (
                values - one * np.bincount(self.pieces, self.weights * one * values)[self.pieces]
            )
        return values

    def left_of_offsets(self) -> Floats:
        """For each member, the weight that an offset of its own keeps: the k above."""
        runs = self.design.runs
        own = boundaries(ragged.owners(runs), self.pieces)
        taken = (ragged.sums((self.weights * self.basis).T, own) ** 2).sum(axis=1)
        return ragged.sums(self.weights, runs) - ragged.sums(taken, np.searchsorted(own, runs))


def _spread_and_error(state: State, within: Floats) -> tuple[Squares, Squares]:
    """In the unit of the terms."""
    kept, trend = counted_rows(state), state.model.trend_form(state.design)
    design, y, residuals, is_fitted = _without_terms(state, kept)
    absorbed, error_dof = _absorbed(state)
    taken = np.minimum(design.to_runs(absorbed) / design.run_sizes, 1.0)
    errors = design.to_runs(within) * np.where(is_fitted, taken, 1.0)

    weights = np.ones(y.size)
    # Levels are weighted by their precision. With curves, that would change the mean over x.
    for _ in range(1 + _REWEIGHTINGS * (trend == "constant")):
        curve = _MeanCurve.of(design, trend, weights)
        total, noise, left = (
            curve.departures(y),
            curve.departures(residuals),
            curve.left_of_offsets(),
        )
        squares = ragged.sums(weights * (total * total - noise * noise), design.runs)
        spread, error = (design.pool(one) / design.pool(left) for one in (squares, left * errors))
        expected = design.to_runs((spread - error).clip(0)) + errors + 1e-100
        weights = design.to_rows(1 / (expected * design.run_sizes))

    shapes = _polynomials(design.x, curve.weights, design.runs, _SHAPES.get(trend, _MOST_SHAPES))
    scores = ragged.sums((shapes * curve.weights * (total - noise)).T, design.runs)
    dof = _dof(design, squares, left * expected, scores)
    dof *= design.pool(left) / design.total(curve.weights)
    return Squares(spread.clip(0), np.fmax(dof, 1.0)), Squares(error, error_dof)


def _without_terms(state: State, kept: Bools) -> tuple[Design, Floats, Floats, Bools]:
    """The rows' trend plus noise, their residuals, and which members have any."""
    mean, sample = state.mean, keep_rows(state.whole, kept)
    design, terms, used = sample.design, mean.regression.terms, state.used[kept]
    spots = Locations.of(sample)
    y = sample.y - terms.origin[spots.series] - sum(mean.part(name, spots) for name in PARTS[1:])
    residuals = np.zeros(y.size)
    residuals[used] = mean.residuals.plain * mean.regression.scale[spots.series[used]]
    return design, y / terms.unit[spots.series], residuals, used[design.runs[:-1]]


def _absorbed(state: State) -> tuple[Floats, Floats]:
    """How many rows' worth of noise a member's trend takes, and how well that noise is known."""
    design, regression, posterior = state.design, state.mean.regression, state.posterior
    left = design.total(state.mean.residuals.plain**2) / posterior.estimate
    by_terms = regression.lost + np.isfinite(regression.floors).sum(axis=1)
    rows = np.maximum(design.nobs - by_terms - left, 1e-9)
    # What the models dispute is the part that the trends took.
    disputed = np.log(posterior.mean_square).var(axis=1) * (design.nobs / rows) ** 2
    return rows / design.members, np.maximum(2 / (disputed + (2 / posterior.dof).mean(axis=1)), 1)


def _pieces(design: Design) -> Ints:
    """Boundaries in the merged rows. Each x that members share is a piece by itself."""
    ties, starts = design.merged.ties, design.merged.untied.starts
    is_shared = ragged.sums(design.first_at_x[design.merged_rows], ties) > 1
    block = (ties[:-1] - ragged.each(design.starts[:-1], starts)) // _PIECE
    after_shared = np.cumsum(is_shared & np.roll(is_shared, 1))
    return ties[boundaries(ragged.owners(starts), block, after_shared)]


def _polynomials(x: Floats, weights: Floats, bounds: Ints, count: int) -> Floats:
    """Orthonormal in each segment of ascending x, and 0 from the degree that its x cannot hold."""
    first, last = x[bounds[:-1]], x[bounds[1:] - 1]
    u = (x - ragged.each(first, bounds)) / ragged.each(last - first + (last == first), bounds)
    basis, total = np.zeros((count, x.size)), ragged.sums(weights, bounds)
    basis[0] = ragged.each(total**-0.5, bounds)
    for degree in range(1, count):
        one = u * basis[degree - 1]
        for lower in basis[:degree]:
            one -= lower * ragged.each(ragged.sums(weights * one * lower, bounds), bounds)
        norm = np.sqrt(ragged.sums(weights * one * one, bounds))
        basis[degree] = one * ragged.each(np.where(norm > 1e-6, 1 / norm, 0.0), bounds)
    return basis


def _dof(design: Design, squares: Floats, expected: Floats, scores: Floats) -> Floats:
    """Satterthwaite's, for the sum of the members' squares.

    Normal members vary by how few shapes their differences take, as in Box's ε. The squares' own
    scatter counts where it is more.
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


def _difference_limits(one: Squares, other: Squares, tail: float) -> tuple[Floats, Floats]:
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
