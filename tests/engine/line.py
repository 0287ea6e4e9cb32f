"""The plainest model that the engine can run: least squares on a line and the covariates."""

from functools import partial
from itertools import pairwise

import numpy as np

from varaccessor.engine.sample import FitAndRead
from varaccessor.engine.task import Field, Precondition, Task


def fit(sample, report):
    design = sample.design
    columns = _columns(design.x, sample.known)
    own = [slice(*ends) for ends in pairwise(design.starts)]
    return sample, np.array([np.linalg.lstsq(columns[r], sample.y[r], rcond=None)[0] for r in own])


def _columns(x, known):
    covariates = [] if known is None else known.covariates[known.entries].T
    return np.column_stack([np.ones(x.size), x, *covariates])


def _mean(state, x, starts, known):
    columns = _columns(x, known)
    return (columns * state[1].repeat(np.diff(starts), axis=0)[:, : columns.shape[1]]).sum(axis=1)


def read(along, state, points, report):
    sample, coefficients = state
    design = sample.design
    residuals = sample.y - _mean(state, design.x, design.starts, sample.known)
    highest = [a + residuals[a:b].argmax() for a, b in pairwise(design.starts)]
    results = {
        "series": lambda: {"slope": coefficients[:, 1], "peak": design.x[highest]},
        "rows": lambda: {"residual": residuals, "above": residuals > 0},
        "x": lambda: {"mean": _mean(state, points.x, points.starts, points.known)},
        "index": lambda: {"estimate": coefficients[:, :2].T},
    }
    return results[along]() | {"nobs": design.nobs}


def _has_three(design):
    return design.nobs >= 3


def task(along, *fields, **others):
    return Task(
        fields=fields,
        along=along,
        preconditions=(Precondition(_has_three, "A line needs 3 points."),),
        model=FitAndRead(fit, partial(read, along)),
        **others,
    )


NOBS = Field("nobs", "number of observations")
SLOPE = task("series", Field("slope", "slope", "rate"), NOBS)
PEAK = task("series", Field("peak", "x of the highest residual", "label"), NOBS)
RESIDUALS = task("rows", Field("residual", "residual", "y"))
ABOVE = task("rows", Field("above", "whether above the line", "flag"))
MEAN = task("x", Field("mean", "mean", "level"), choices=(NOBS,))
TERMS = task("index", Field("estimate", "estimate"), index=("term", ("level", "slope")))
