"""A value for each row: the mean and its parts, and the residuals in three sizes."""

from __future__ import annotations

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.kernels.statespace_smoother import RESIDUAL
from varaccessor.stats.model import ragged
from varaccessor.stats.model.readers.predictions import forecast
from varaccessor.stats.model.solver import Sum
from varaccessor.stats.model.spots import Locations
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
    starts, scale = state.whole.design.starts, state.scale
    unit = ragged.each(state.defined * state.unit, starts)
    z = _residuals(state) / unit / np.exp(scale.log_variance(Locations.of(state.whole)) / 2)
    # A trend follows the noise of the rows that it has seen, and leaves less than that noise.
    left = ragged.means(z[state.used] ** 2, state.design.starts)
    if not state.model.is_correlated:
        left /= ragged.means(_whitened(state) ** 2, state.design.starts)
    z *= np.where(
        state.used | state.model.is_correlated,
        ragged.each(np.fmax(tuning.LEAST_SPREAD / np.sqrt(left), 1), starts),
        1,
    )
    return {"standardized": z, "variance_dof": state.defined * scale.curve.effective_dof}


def whitened(state: State, _: Points) -> Results:
    """A dropped row, and one that only fixes the trend, has its error from the others instead."""
    residuals, series, errors = (
        state.mean.residuals,
        ragged.owners(state.design.starts),
        np.empty(0),
    )
    own = np.where(residuals.dof > 0, _whitened(state), residuals.deleted)
    if state.dropped.any():
        new = forecast(state, state.outliers())
        errors = (state.whole.y[state.dropped] - new.centre) / np.where(
            new.stderr > 0, new.stderr, np.nan
        )
    return {"whitened": state.on_rows(own * state.defined[series], errors)}


def _whitened(state: State) -> Floats:
    spots, scale = Locations.of(state.sample), state.scale
    local = scale.curve.at(spots.x, spots.series) + scale.seasonal(spots, of_shocks=True)
    return state.mean.residuals.studentized / np.exp(local / 2)


def _residuals(state: State) -> Floats:
    mean, beyond = state.mean, np.zeros(0)
    if state.dropped.any():
        spots, regression = state.outliers(), mean.regression
        places = mean.places(spots, state.whole.y[state.dropped])
        found = mean.smooth([Sum(RESIDUAL)], places).places[0] * state.unit[spots.series]
        exact = places.values[:, 0] * regression.terms.unit[spots.series]
        beyond = np.where(regression.is_exact[spots.series], exact, found)
    return state.on_rows(
        mean.residuals.plain * ragged.each(state.unit, state.design.starts), beyond
    )


def _part(state: State, name: str) -> Floats:
    return state.on_rows(
        *(state.mean.part(name, one) for one in (Locations.of(state.sample), state.outliers()))
    )
