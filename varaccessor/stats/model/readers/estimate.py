"""The numbers of a series: its variance, its signal-to-noise ratio, and its coefficients."""

from __future__ import annotations

import numpy as np

from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.stats.inference.tasks import METHOD
from varaccessor.stats.model.readers.limits import Student
from varaccessor.stats.model.state import State


def record(level: float, state: State, _: Points) -> Results:
    posterior, unit, tail = state.posterior, state.unit, (1 - level) / 2
    variance, relative = posterior.estimate * unit * unit, posterior.log_variance
    return {
        "variance": variance,
        "sd": np.sqrt(posterior.estimate) * unit,
        "stderr": variance * np.sqrt(relative),
        "lower": posterior.quantile(tail) * unit * unit,
        "upper": np.where(unit > 0, posterior.quantile(1 - tail) * unit * unit, 0.0),
        "dof": state.defined * 2 / relative,
        "method": METHOD.labels.index("reml"),
        "bandwidth": np.nan,
        "long_run_variance": variance * posterior.typical_inflation,
        "effective_nobs": state.defined * state.design.nobs / posterior.typical_inflation,
        "autocorrelation": state.defined * state.mean.models.noise.correlation(1.0).mean(axis=1),
    }


def snr(state: State, _: Points) -> Results:
    mean = state.by_series.mean(state.sample.y / state.by_series.repeat(state.unit))
    return {"snr": state.defined * mean / np.sqrt(state.posterior.estimate)}


def coefficients(level: float, count: int, state: State, _: Points) -> Results:
    """The covariates' and then the steps', with NaN up to ``count`` terms."""
    mean, terms = state.mean, state.mean.regression.terms
    own = slice(terms.parts["covariates"].start, None)
    noise = mean.variance * mean.regression.scale[:, None] ** 2
    variances = mean.variances[:, own] * noise[:, None]
    estimates = np.where(mean.variances[:, own, :1] > 0, mean.effects()[:, own], np.nan)
    unit = terms.unit[:, None] / np.hstack([terms.sizes, np.ones(terms.steps.shape)])
    found = Student.mixing(estimates, variances, mean.dof[:, None]).record("estimate", level, unit)
    padding = ((0, count - unit.shape[1]), (0, 0))
    return {name: np.pad(one.T, padding, constant_values=np.nan) for name, one in found.items()}
