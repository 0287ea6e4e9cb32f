"""The variance among the values at the same x, Dai 2.1 and 5.1, from a summary of those ties."""

from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design, cached
from varaccessor.engine.task import Batch, Precondition
from varaccessor.kernels.replicates import tie_moments
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, traces


def sample_variance() -> Estimator:
    message = (
        "sample_variance needs replicates: at least 2 values at one x, and every x has 1. "
        "Name the repeats with group=, or use gsj or tong_wang."
    )
    replicated = Precondition(_has_replicates, message, wrong_call=True, code="no_replicates")
    preconditions = (options.enough_rows("sample_variance", 2), replicated)
    return Estimator("sample_variance", _fit_within, preconditions, shares_trend=True)


class Ties(NamedTuple):
    """One row for each row of ``design.untied``."""

    counts: Floats
    means: Floats
    squares: Floats
    """Sums of squared deviations from the means."""


@cached
def summarise_ties(batch: Batch) -> Ties:
    ties = batch.design.ties
    means, squares = np.zeros((2, ties.size - 1, batch.y.shape[1]))
    tie_moments(batch.y, ties, means, squares)
    return Ties(np.diff(ties).astype(float), means, squares)


def within_variance(batch: Batch) -> Floats:
    """The variance among the rows that share a run and an x."""
    design = batch.design
    squares = design.untied.total(summarise_ties(batch).squares)
    return np.maximum(squares, 0.0) / (design.nobs - design.untied.nobs)[:, None]


def within_form(design: Design) -> QuadraticForm:
    counts, dof = np.diff(design.ties), (design.nobs - design.untied.nobs).astype(float)
    diagonal = np.repeat(1 - 1 / counts, counts) / np.repeat(dof, design.nobs)
    return QuadraticForm(diagonal, design.untied.total(1 - 1 / counts) / dof**2)


def _has_replicates(design: Design) -> Bools:
    return design.merged.distinct < design.nobs


def _fit_within(batch: Batch) -> Estimate:
    merged = batch.merged
    return Estimate(within_variance(merged), traces(merged.design, within_form))
