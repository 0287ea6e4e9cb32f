"""Where a new reading should fall, within the data or beyond it."""

from __future__ import annotations

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.design import search_within
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.kernels.statespace_smoother import (
    SPIKE,
    SPIKE_VARIANCE,
    SURPRISE,
    SURPRISE_VARIANCE,
)
from varaccessor.stats.model import ragged
from varaccessor.stats.model.readers.limits import Student
from varaccessor.stats.model.solver import LANES, RADIANS_PER_DOF, Sum
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.state import State


def predict(level: float, state: State, points: Points) -> Results:
    spots = state.spots(points)
    found = forecast(state, spots).record("mean", level)
    is_known = np.ones(spots.x.size, bool) if points.runs is None else state.runs[points.runs] >= 0
    if state.model.trend == "shared":  # a mean of any shape says nothing beyond the data
        first, last = ragged.extents(state.design)
        is_known &= (spots.x >= first[spots.series]) & (spots.x <= last[spots.series])
    found["sd"] = found["stderr"] + 0 * found["mean"]
    return {name: np.where(is_known, values, np.nan) for name, values in found.items()}


def forecast(state: State, spots: Locations) -> Student:
    """In y's unit."""
    mean, series, regression = state.mean, spots.series, state.mean.regression
    weights, factor, dof = _noise_level(state, spots)
    places = mean.places(spots, weights=weights)
    is_known = np.isfinite(places.values).all(axis=1)
    places.values[~is_known] = 0.0
    wanted = [
        Sum(SURPRISE),
        Sum(SURPRISE_VARIANCE, weights=mean.scaled),
        Sum(SURPRISE, SURPRISE, True),
    ]
    if state.model.is_correlated:
        wanted += [Sum(kind, weights=1 / mean.variance / LANES) for kind in (SPIKE, SPIKE_VARIANCE)]
    rows, (surprise, variance, across, *_), _ = mean.smooth(wanted, places)
    of_columns = mean.from_coefficients([(SURPRISE, SURPRISE)], places).places[0]
    variance += across + of_columns * mean.variance[series, 0]
    if state.model.is_correlated:
        # At a row's own x the new reading takes its place, or it could only repeat it.
        design = state.design
        row = search_within(design.x, design.runs, spots.x, spots.runs)
        row = np.minimum(row, design.runs[spots.runs + 1] - 1)
        spike, precision = rows[3:, row]
        is_own = (design.x[row] == spots.x) & (design.distinct == design.run_sizes)[spots.runs]
        is_own &= precision * mean.variance[series, 0] > 1e-6
        w = regression.weights[row] if regression.weights.size else 1.0
        surprise = np.where(is_own, surprise + spike / precision / w, surprise)
        variance = np.where(is_own, variance + 1 / precision / w**2, variance)
    variance *= 2 - regression.kept_at(spots)
    exact = regression.is_exact[series] * places.values[:, 0]
    centre = regression.terms.origin[series] - state.unit[series] * surprise
    centre -= regression.terms.unit[series] * exact
    sd = np.sqrt(variance.clip(0) * factor) * state.unit[series]
    return Student(np.where(is_known, centre, np.nan), sd, dof)


def _lasting_variance(state: State, spots: Locations) -> Floats:
    """The variance curve. Far from the rows, a spell of calm or storm gives way to the average."""
    design, curve, series = state.design.merged, state.scale.curve, spots.series
    average = ragged.means(np.exp(curve.centre), curve.nodes.bounds, curve.weights)[series]
    after = search_within(design.x, design.starts, spots.x, series)
    nearest = np.clip([after - 1, after], design.starts[series], design.starts[series + 1] - 1)
    distance = np.abs(design.x[nearest] - spots.x).min(axis=0)
    # A straight curve lasts, and a wiggly one for about as long as one of its wiggles.
    steps = (~np.isnan(state.mean.regression.terms.steps)).sum(axis=1)
    wiggles = (curve.effective_dof - 2 - steps).clip(0) / design.spans
    kept = np.exp(-distance * RADIANS_PER_DOF * wiggles[series])
    return kept * np.exp(curve.at(spots.x, series)) + (1 - kept) * average


def _noise_level(state: State, spots: Locations) -> tuple[Floats | float, Floats | float, Floats]:
    """The weights of new rows, a further factor on their variance, and its degrees of freedom."""
    mean, model, series = state.mean, state.model, spots.series
    if model.is_least_squares and not (model.variance_periods or mean.regression.terms.steps.size):
        return 1.0, 1.0, mean.dof[series]
    scale, rows = state.scale, Locations.of(state.sample)
    dof = 1 / (1 / mean.dof[series] + scale.curve.variance_at(spots.x, series) / 2)
    local = _lasting_variance(state, spots) * np.exp(scale.seasonal(spots))
    if not model.is_correlated:
        return np.sqrt(mean.variance.mean(axis=1)[series] / local), 1.0, dof
    # The filter carries the noise's state at the scale of the weights that the fit had.
    weights = np.exp(-scale.seasonal(spots) / 2)
    if (seen := mean.regression.weights).size:
        weights *= np.exp(
            ragged.means(np.log(seen) + scale.seasonal(rows) / 2, state.design.starts)
        )[series]
    return weights, local * weights**2 / np.exp(np.log(mean.variance).mean(axis=1))[series], dof
