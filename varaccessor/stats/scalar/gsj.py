"""Gasser, Sroka and Jennen-Steinmetz's estimator, and the pseudo-residuals behind it."""

from dataclasses import replace
from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.checks.short_member import note_left_out
from varaccessor.engine.design import LONG, Design, cached
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.kernels import stencils
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, per_run, traces
from varaccessor.stats.scalar.difference_sequence import applications, from_sequence
from varaccessor.stats.scalar.in_place import three_point

SPACINGS = ("actual", "equal")
RESIDUAL = Field("residual", "pseudo-residual", "y")
_INTERVALS = ("adjusted", "normal", "chi2", "conservative")
_SECOND_DIFFERENCE = (6**-0.5, -2 * 6**-0.5, 6**-0.5)


def gsj(*, spacing: str = "actual") -> Estimator:
    options.one_of("spacing", spacing, SPACINGS)
    if spacing == "equal":
        return replace(
            from_sequence("gsj", _SECOND_DIFFERENCE), intervals=_INTERVALS, takes_fields=True
        )
    enough, quick = (options.points("gsj", 3),), partial(three_point, None)
    return Estimator("gsj", _fit_gsj, enough, _INTERVALS, takes_fields=True, in_place=quick)


def residuals() -> Task:
    return Task(_residual_rows, (RESIDUAL,), "rows", (options.points("residuals", 3),))


def line_variance(batch: Batch) -> Floats:
    design, sums = batch.design, per_run(batch)
    if batch.y.shape[1] == 1 and design.x.size >= LONG:
        stencils.line_squares_of_one(design.x, batch.y, design.runs, sums)
    else:
        stencils.line_squares(batch.y, design.runs, *line_weights(design), sums)
    return design.pool(sums) / design.pool(applications(design, 2))[:, None]


@cached
def line_weights(design: Design) -> tuple[Floats, Floats]:
    """The neighbours' weights, zero at the ends of a run. A row's own is minus their sum."""
    before, after = np.zeros(design.x.size), np.zeros(design.x.size)
    stencils.line_weights(design.x, design.runs, before, after)
    return before, after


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


def gsj_form(design: Design) -> QuadraticForm:
    before, after = line_weights(design)
    count = design.pool(applications(design, 2))
    diagonal, off = np.zeros(design.x.size), np.zeros(design.n_series)
    stencils.line_form(before, after, design.starts, diagonal, off)
    diagonal /= np.repeat(count, design.nobs)
    return QuadraticForm(diagonal, (count + off) / count**2)


def _fit_gsj(batch: Batch) -> Estimate:
    design = batch.design
    return Estimate(line_variance(batch), traces(design, gsj_form), used=has_residuals(design))


def _residual_rows(batch: Batch) -> Results:
    note_left_out(batch, has_residuals(batch.design))
    interior = interior_rows(batch.design)
    # Signed as data minus line, so that a spike upward is positive.
    return {"residual": np.where(interior[:, None], 0.0 - line_residuals(batch), np.nan)}
