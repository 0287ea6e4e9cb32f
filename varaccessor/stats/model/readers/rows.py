"""A value for each row: the mean and its parts, and the residuals in three sizes."""

from __future__ import annotations

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.kernels.statespace_smoother import RESIDUAL
from varaccessor.stats.model.locations import rows_of
from varaccessor.stats.model.readers.predictions import forecast
from varaccessor.stats.model.solver import LaneSum
from varaccessor.stats.model.state import State
from varaccessor.stats.tuning import bands as tuning

PARTS = ("trend", "cycle", "covariates", "breaks")


def detrended(state: State, _: Points) -> Results:
    return {"detrended": _residuals(state)}


def fitted(part: str | None, state: State, _: Points) -> Results:
    if part not in (None, "trend"):
        return {"fitted": _part(state, part)}
    mean = state.whole.y - _residuals(state)
    return {"fitted": mean - sum(_part(state, other) for other in PARTS[1:]) if part else mean}


def outliers(state: State, _: Points) -> Results:
    return {"outlier": state.dropped}


def standardized(state: State, _: Points) -> Results:
    rows, scale = rows_of(state.whole), state.scale
    z = _residuals(state) / rows.each(state.defined * state.unit)
    z /= np.exp(scale.log_variance(rows) / 2)
    # The trend takes a part of the noise, so the residuals are scaled back up to a least spread.
    left = state.noise.variance_left(state, state.by_series.mean(z[state.used] ** 2))
    z *= np.fmax(tuning.LEAST_SPREAD / np.sqrt(left), 1)
    return {"standardized": z, "variance_dof": state.defined * scale.curve.effective_dof}


def whitened(state: State, _: Points) -> Results:
    """A dropped row, and one that only fixes the trend, has its error from the others instead."""
    residuals, errors = state.mean.residuals, np.empty(0)
    own = np.where(residuals.dof > 0, state.whitened, residuals.deleted)
    if state.dropped.any():
        centre, sd, _dof = forecast(state, state.outliers())
        errors = (state.whole.y[state.dropped] - centre) / np.where(sd > 0, sd, np.nan)
    return {"whitened": state.on_rows(own * state.by_series.repeat(state.defined), errors)}


def _residuals(state: State) -> Floats:
    mean, regression, errors = state.mean, state.mean.regression, np.empty(0)
    if state.dropped.any():
        rows = state.outliers()
        unseen = mean.unseen(rows, state.whole.y[state.dropped])
        found = mean.smooth([LaneSum(RESIDUAL)], unseen).unseen[0] * state.unit[rows.series]
        exact = unseen.values[:, 0] * regression.terms.unit[rows.series]
        errors = np.where(regression.is_exact[rows.series], exact, found)
    return state.on_rows(mean.residuals.plain * state.by_series.repeat(state.unit), errors)


def _part(state: State, name: str) -> Floats:
    used, dropped = rows_of(state.sample), state.outliers()
    return state.on_rows(state.mean.part(name, used), state.mean.part(name, dropped))
