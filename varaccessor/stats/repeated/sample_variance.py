"""The variance among the values at the same x, Dai 2.1 and 5.1."""

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design
from varaccessor.engine.task import Batch, Precondition
from varaccessor.stats.estimator import Estimate, Estimator, Form, traces
from varaccessor.stats.repeated.ties import summarise_ties

_TOO_FEW = "Too few points: sample_variance needs at least 2 observations."


def sample_variance() -> Estimator:
    message = (
        "sample_variance needs replicates: at least 2 values at one x, and every x has 1. "
        "Name the repeats with group=, or use gsj or tong_wang."
    )
    preconditions = (
        Precondition(_has_two_rows, _TOO_FEW),
        Precondition(_has_replicates, message, wrong_call=True, code="no_replicates"),
    )
    return Estimator(
        "sample_variance", _fit_within, preconditions, needs_replicates=True, shares_trend=True
    )


def within_variance(batch: Batch) -> Floats:
    """The variance among the rows that share a run and an x."""
    design = batch.design
    squares = design.untied.total(summarise_ties(batch).squares)
    return np.maximum(squares, 0.0) / (design.nobs - design.untied.nobs)[:, None]


def within_form(design: Design) -> Form:
    counts, dof = np.diff(design.ties), (design.nobs - design.untied.nobs).astype(float)
    diagonal = np.repeat(1 - 1 / counts, counts) / np.repeat(dof, design.nobs)
    return Form(diagonal, design.untied.total(1 - 1 / counts) / dof**2)


def _has_two_rows(design: Design) -> Bools:
    return design.nobs >= 2


def _has_replicates(design: Design) -> Bools:
    return design.merged.distinct < design.nobs


def _fit_within(batch: Batch) -> Estimate:
    merged = batch.merged
    return Estimate(within_variance(merged), traces(merged.design, within_form))
