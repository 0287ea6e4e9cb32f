"""Semivariances by lag."""

from functools import partial

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.design import Design, cached
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.kernels import lags
from varaccessor.stats import options
from varaccessor.stats.repeated.sample_variance import summarise_ties

DEFAULT_MAX_LAG = 20
MAX_LAG = 100_000


def default_lags(length: int) -> int:
    return min(max(length - 1, 1), DEFAULT_MAX_LAG)


def variogram(max_lag: int, *, asked_for: bool) -> Task:
    """Lags past a series' end are an error if the user asked for them, and else are left empty."""
    count = options.integer("max_lag", max_lag, 1, MAX_LAG)
    preconditions = [options.distinct_points("variogram", 2)]
    if asked_for:
        too_far = f"max_lag={count} is out of range for the series. "
        too_far += "Give an integer from 1 to {:.0f}."
        preconditions.append(options.at_least(count, _longest_lag, too_far, wrong_call=True))
    fields = (
        Field("semivariance", "semivariance", "y2"),
        Field("npairs", "number of pairs"),
        Field("distance", "mean distance of the pairs", "x"),
    )
    index = ("lag", tuple(range(1, count + 1)))
    return Task(partial(_table, count), fields, "index", tuple(preconditions), index=index)


def semivariances(batch: Batch, done: int, count: int) -> tuple[Floats, Floats, Floats]:
    """Semivariance, pairs and mean distance at the ``count`` lags after the first ``done``."""
    untied = batch.design.untied
    counts, means, squares = summarise_ties(batch)
    totals, pairs = np.zeros((count, *batch.shape)), np.zeros((2, count, untied.n_series))
    spread = np.maximum(squares, 0.0) / counts[:, None]
    units = _lag_units(batch.design)
    lags.lag_squares(
        untied.x, counts, means, spread, untied.runs, untied.series, units, done, totals, pairs
    )
    number, distance = pairs[..., None]
    return totals / (2 * number), number, distance / number


@cached
def _lag_units(design: Design) -> Floats:
    units = np.empty(design.n_series)
    lags.lag_units(design.untied.x, design.untied.runs, design.series, units)
    return units


def _longest_lag(design: Design) -> Floats:
    return np.rint(design.longest(design.spans) / _lag_units(design))


def _table(count: int, batch: Batch) -> Results:
    semivariance, npairs, distance = semivariances(batch, 0, count)
    return {"semivariance": semivariance, "npairs": npairs, "distance": distance}
