"""Gasser, Sroka and Jennen-Steinmetz's estimator, and what its pseudo-residuals show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks.short_member import note_left_out
from varaccessor.engine.design import LONG, Design, cached
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.kernels import stencils
from varaccessor.kernels.tails import fourth_moments
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, per_run, traces
from varaccessor.stats.scalar.difference_sequence import applications, from_sequence
from varaccessor.stats.scalar.in_place import by_three_points
from varaccessor.stats.tuning import scalar as tuning

SPACINGS = ("actual", "equal")
RESIDUAL = Field("residual", "pseudo-residual", "y")
_INTERVALS = ("adjusted", "normal", "chi2", "conservative")
_SECOND_DIFFERENCE = (6**-0.5, -2 * 6**-0.5, 6**-0.5)
# A kurtosis is at least 1, and at 1 an interval would have no width.
_LEAST_KURTOSIS = 1.2


def gsj(*, spacing: str = "actual") -> Estimator:
    options.one_of("spacing", spacing, SPACINGS)
    if spacing == "equal":
        estimator = from_sequence("gsj", _SECOND_DIFFERENCE)
        return replace(estimator, intervals=_INTERVALS, takes_fields=True)
    estimator = Estimator("gsj", _fit, (options.points("gsj", 3),), _INTERVALS, takes_fields=True)
    return by_three_points(estimator, None)


def residuals() -> Task:
    return Task(_residual_rows, (RESIDUAL,), "rows", (options.points("residuals", 3),))


@cached
def line_variance(batch: Batch) -> Floats:
    design, sums = batch.design, per_run(batch)
    if batch.y.shape[1] == 1 and design.x.size >= LONG:
        stencils.line_squares_of_one(design.x, batch.y, design.runs, sums)
    else:
        stencils.line_squares(batch.y, design.runs, *line_weights(design), sums)
    return design.pool(sums) / residual_count(design)


@cached
def line_weights(design: Design) -> tuple[Floats, Floats]:
    """The neighbours' weights, zero at the ends of a run. A row's own is minus their sum."""
    before, after = np.zeros(design.x.size), np.zeros(design.x.size)
    stencils.line_weights(design.x, design.runs, before, after)
    return before, after


@cached
def residual_count(design: Design) -> Ints:
    """Each series' number of pseudo-residuals, as a column."""
    return design.pool(applications(design, 2))[:, None]


def has_residuals(design: Design) -> Bools:
    """The runs that have a pseudo-residual, as a column."""
    return design.run_sizes[:, None] >= 3


@cached
def interior_rows(design: Design) -> Bools:
    """The rows that have a pseudo-residual: all but the ends of each run."""
    return np.add(*line_weights(design)) > 0


@cached
def line_residuals(batch: Batch) -> Floats:
    """The GSJ pseudo-residuals, zero at the ends of a run."""
    values = np.zeros(batch.y.shape)
    stencils.line_residuals(batch.y, batch.design.runs, *line_weights(batch.design), values)
    return values


def quadratic_form(design: Design) -> QuadraticForm:
    before, after = line_weights(design)
    count = residual_count(design)[:, 0]
    diagonal, off = np.zeros(design.x.size), np.zeros(design.n_series)
    stencils.line_form(before, after, design.starts, diagonal, off)
    diagonal /= np.repeat(count, design.nobs)
    return QuadraticForm(diagonal, (count + off) / count**2)


class ResidualMoments(NamedTuple):
    """Those of residual / σ̂."""

    fourth: Floats
    product: Floats
    """The mean product of two squares that have no observation in common."""
    largest: Floats
    """The largest square."""


@cached
def residual_moments(batch: Batch) -> ResidualMoments:
    design, sums = batch.design, np.zeros((3, *batch.shape))
    fourth_moments(batch.y, *line_weights(design), design.starts, 1 / line_variance(batch), sums)
    count = residual_count(design)
    return ResidualMoments(sums[0] / count, sums[1] / count, sums[2])


@cached
def kurtosis(batch: Batch) -> Floats:
    """The noise's kurtosis; 3 where there is nothing to estimate it from.

    A residual is Σ cᵢ·εᵢ over three errors, so its excess kurtosis is Σc⁴ times theirs.
    """
    n = residual_count(batch.design)
    # 1 + 4/n corrects the downward bias of the sample kurtosis of normal residuals.
    excess = (residual_moments(batch).fourth * (1 + 4 / n) - 3) / _mean_fourth_powers(batch.design)
    light, heavy = n / (n + tuning.LIGHT_TAIL_ROWS), 1 + tuning.HEAVY_TAIL_INFLATION / np.sqrt(n)
    excess = np.nan_to_num(np.where(excess < 0, light, heavy) * excess)
    return np.maximum(3 + excess, _LEAST_KURTOSIS)


def heteroscedasticity(batch: Batch) -> Floats:
    """Mean σ⁴ over the square of mean σ². Changing noise inflates sampling variances by this."""
    return np.fmax(residual_moments(batch).product, 1.0)


@cached
def _mean_fourth_powers(design: Design) -> Floats:
    before, after = line_weights(design)
    fourths = [design.total(np.square(np.square(w))) for w in (before, after, before + after)]
    return np.sum(fourths, axis=0)[:, None] / residual_count(design)


def _fit(batch: Batch) -> Estimate:
    design = batch.design
    return Estimate(
        line_variance(batch), traces(design, quadratic_form), used=has_residuals(design)
    )


def _residual_rows(batch: Batch) -> Results:
    note_left_out(batch, has_residuals(batch.design))
    interior = interior_rows(batch.design)
    # Signed as data minus line, so that a spike upward is positive.
    return {"residual": np.where(interior[:, None], 0.0 - line_residuals(batch), np.nan)}
