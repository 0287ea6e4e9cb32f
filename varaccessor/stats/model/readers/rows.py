"""A value for each row: the mean and its parts, the residuals, and a new reading's forecast."""

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.design import search_within
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.kernels.statespace_smoother import RESIDUAL, SPIKE, SURPRISE, SURPRISE_VARIANCE
from varaccessor.stats.model.bands import Student
from varaccessor.stats.model.segments import Locations, rows_of
from varaccessor.stats.model.solver import LANES, RADIANS_PER_DOF, LaneSum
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
        centre, sd, _dof = _forecast(state, state.outliers())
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


def predict(level: float, state: State, points: Points) -> Results:
    """Where a new reading should fall, within the data or beyond it."""
    new = state.locate(points)
    found = _forecast(state, new).record("mean", level)
    found["sd"] = found["stderr"] + 0 * found["mean"]
    is_unknown = state.trend.out_of_reach(state.design, new.x, new.series)
    if points.runs is not None:
        is_unknown |= state.runs[points.runs] < 0
    return {name: np.where(is_unknown, np.nan, values) for name, values in found.items()}


def _forecast(state: State, new: Locations) -> Student:
    """In y's unit."""
    mean, series, regression = state.mean, new.series, state.mean.regression
    weights, factor, dof = _noise_level(state, new)
    unseen = mean.unseen(new, weights=weights)
    is_known = np.isfinite(unseen.values).all(axis=1)
    unseen.values[~is_known] = 0.0
    wanted = [LaneSum(SURPRISE), mean.times_variance(SURPRISE_VARIANCE), LaneSum.variance(SURPRISE)]
    if state.model.is_correlated:
        precisions = 1 / mean.variance / LANES
        wanted += [LaneSum(kind, weights=precisions) for kind in (SPIKE, smoother.SPIKE_VARIANCE)]
    rows, (surprise, variance, across, *_), _ = mean.smooth(wanted, unseen)
    (of_columns,) = mean.coefficient_variances([SURPRISE], unseen).unseen
    variance += across + of_columns * mean.variance[series, 0]
    if state.model.is_correlated:
        # At a row's own x, continuous noise would only repeat that row. So it is left out.
        design = state.design
        row = search_within(design.x, design.runs, new.x, new.runs)
        row = np.minimum(row, design.runs[new.runs + 1] - 1)
        (spike, precision), w = rows[3:, row], regression.row_weights[row]
        is_own = (design.x[row] == new.x) & (design.distinct == design.run_sizes)[new.runs]
        is_own &= precision * mean.variance[series, 0] > 1e-6
        surprise = np.where(is_own, surprise + spike / precision / w, surprise)
        variance = np.where(is_own, variance + 1 / precision / w**2, variance)
    variance *= 2 - regression.kept_at(new)
    exact = regression.is_exact[series] * unseen.values[:, 0]
    centre = regression.terms.origin[series] - state.unit[series] * surprise
    centre -= regression.terms.unit[series] * exact
    sd = np.sqrt(variance.clip(0) * factor) * state.unit[series]
    return Student(np.where(is_known, centre, np.nan), sd, dof)


def _lasting_variance(state: State, new: Locations) -> Floats:
    """The variance curve. Far from the rows, a spell of calm or storm gives way to the average."""
    design, curve, series = state.design.merged, state.scale.curve, new.series
    average = curve.nodes.by_series.mean(np.exp(curve.centre), curve.weights)[series]
    after = search_within(design.x, design.starts, new.x, series)
    nearest = np.clip([after - 1, after], design.starts[series], design.starts[series + 1] - 1)
    distance = np.abs(design.x[nearest] - new.x).min(axis=0)
    # It fades as exp(-ω distance), where ω is the curve's cutoff frequency: 0 if it is straight.
    bends = (curve.effective_dof - 2 - (~np.isnan(state.steps)).sum(axis=1)).clip(0) / design.spans
    kept = np.exp(-distance * RADIANS_PER_DOF * bends[series])
    return kept * np.exp(curve.at(new.x, series)) + (1 - kept) * average


def _noise_level(state: State, new: Locations) -> tuple[Floats | float, Floats | float, Floats]:
    """The weights of new rows, a further factor on their variance, and its degrees of freedom."""
    mean, model, series = state.mean, state.model, new.series
    if model.is_least_squares and not (model.variance_periods or state.steps.size):
        return 1.0, 1.0, mean.dof[series]
    scale, regression = state.scale, mean.regression
    dof = 1 / (1 / mean.dof[series] + scale.curve.variance_at(new.x, series) / 2)
    seasonal = scale.seasonal(new)
    local = _lasting_variance(state, new) * np.exp(seasonal)
    if not model.is_correlated:
        return np.sqrt(mean.variance.mean(axis=1)[series] / local), 1.0, dof
    # The noise's state is that of the weighted rows, so new weights must have the fit's scale.
    offsets = np.log(regression.row_weights) + scale.seasonal(regression.rows) / 2
    weights = np.exp(-seasonal / 2) * np.exp(state.by_series.mean(offsets))[series]
    return weights, local * weights**2 / mean.typical_variance[series], dof
