"""The variance among the values at the same x, Dai 2.1 and 5.1."""

from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design
from varaccessor.engine.task import Batch, Precondition
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, traces
from varaccessor.stats.repeated.ties import summarise_ties


def sample_variance() -> Estimator:
    message = (
        "sample_variance needs replicates: at least 2 values at one x, and every x has 1. "
        "Name the repeats with group=, or use gsj or tong_wang."
    )
    preconditions = (
        enough_rows("sample_variance", 2),
        Precondition(_has_replicates, message, wrong_call=True, code="no_replicates"),
    )
    return Estimator("sample_variance", _fit_within, preconditions, shares_trend=True)


def within_variance(batch: Batch) -> Floats:
    """The variance among the rows that share a run and an x."""
    design = batch.design
    squares = design.untied.total(summarise_ties(batch).squares)
    return np.maximum(squares, 0.0) / (design.nobs - design.untied.nobs)[:, None]


def within_form(design: Design) -> QuadraticForm:
    counts, dof = np.diff(design.ties), (design.nobs - design.untied.nobs).astype(float)
    diagonal = np.repeat(1 - 1 / counts, counts) / np.repeat(dof, design.nobs)
    return QuadraticForm(diagonal, design.untied.total(1 - 1 / counts) / dof**2)


def enough_rows(method: str, minimum: int) -> Precondition:
    """All the members together must have this many observations."""
    message = f"Too few points: {method} needs at least {minimum} observations."
    return Precondition(partial(_has_rows, minimum), message)


def _has_rows(minimum: int, design: Design) -> Bools:
    return design.nobs >= minimum


def _has_replicates(design: Design) -> Bools:
    return design.merged.distinct < design.nobs


def _fit_within(batch: Batch) -> Estimate:
    merged = batch.merged
    return Estimate(within_variance(merged), traces(merged.design, within_form))
