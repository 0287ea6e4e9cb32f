"""Autoregressive noise under a smooth trend, after Hall and Van Keilegom (2003)."""

from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.checks import autoregression
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.stats import options
from varaccessor.stats.outputs import VARIANCE
from varaccessor.stats.serial.variogram import semivariances
from varaccessor.stats.units import is_rounding

MAX_ORDER = 20
# The long lags run from one of these to three times it.
_FIRST_LONG_LAGS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_DIED_OUT = 0.04


def correlated(*, order: int = 1) -> Task:
    order = options.integer("order", order, 1, MAX_ORDER)
    fields = (
        VARIANCE,
        Field("long_run_variance", "long-run noise variance", "y2"),
        Field("effective_nobs", "effective number of observations"),
        *(Field(f"ar{k}", f"autoregressive coefficient {k}") for k in range(1, order + 1)),
    )
    precondition = options.distinct_points("correlated", 3 * _windows(order)[0] + 4)
    return Task(partial(_compute, order), fields, preconditions=(precondition,))


def _windows(order: int) -> list[int]:
    return [first for first in _FIRST_LONG_LAGS if first > order]


def _compute(order: int, batch: Batch) -> Results:
    """Move the long lags outward until the fitted model says that they are uncorrelated."""
    design = batch.design
    length = design.longest(design.distinct)[:, None]
    semivariance, pairs = np.empty((0, *batch.shape)), np.empty((0, design.n_series, 1))
    best, searching = np.full((order + 4, *batch.shape), np.nan), np.ones(batch.shape, bool)
    for number, first in enumerate(_windows(order)):
        searching &= (number == 0) | (12 * first <= length)
        if not searching.any():
            break
        more, more_pairs, _ = semivariances(batch, len(pairs), 3 * first - len(pairs))
        semivariance = np.concatenate([semivariance, more])
        pairs = np.concatenate([pairs, more_pairs])
        covariance, waviness = _covariances(semivariance, pairs, first, order)
        coefficients, innovation, stationary = yule_walker(covariance)
        remaining = _correlation_from(first, covariance, coefficients)
        fitted = np.array([covariance[0], innovation, remaining, waviness, *coefficients])
        best = np.where(searching & stationary, fitted, best)
        searching &= ~(stationary & (remaining < _DIED_OUT)) & (covariance[0] != 0)

    (variance, innovation), coefficients = best[:2], best[4:]
    constant = is_rounding(np.sqrt(np.nan_to_num(semivariance).max(axis=0)), batch)
    autoregression.check(batch, best, constant)
    long_run = innovation / (1 - coefficients.sum(axis=0)) ** 2
    return {
        "variance": np.where(constant, 0.0, variance),
        "long_run_variance": np.where(constant, 0.0, long_run),
        "effective_nobs": design.nobs[:, None] * variance / long_run,
        **{f"ar{k}": coefficient for k, coefficient in enumerate(coefficients, 1)},
    }


def _covariances(
    semivariance: Floats, pairs: Floats, first: int, order: int
) -> tuple[Floats, Floats]:
    """γ(0) … γ(order), and the root mean square of the correlations left at the long lags.

    The trend adds a multiple of lag² to each semivariance, as in Tong and Wang's estimator.
    """
    squared = np.arange(1.0, len(pairs) + 1)[:, None, None] ** 2
    long, d = np.nan_to_num(semivariance[first - 1 :]), squared[first - 1 :]
    weight = pairs[first - 1 :] / pairs[first - 1 :].sum(axis=0)
    centred = d - (weight * d).sum(axis=0)
    slope = (weight * centred * long).sum(axis=0) / (weight * centred**2).sum(axis=0)
    variance = (weight * (long - slope * d)).sum(axis=0)
    covariance = variance - (semivariance - slope * squared)
    left = np.nan_to_num(covariance[first - 1 :] / variance)
    waviness = np.sqrt((weight * left**2).sum(axis=0))
    return np.concatenate([[variance], covariance[:order]]), waviness


def yule_walker(covariance: Floats) -> tuple[Floats, Floats, Bools]:
    """Levinson's recursion for every series at once: coefficients and innovation variance."""
    coefficients, innovation, stationary = covariance[:0], covariance[0], covariance[0] > 0
    for k in range(1, len(covariance)):
        explained = (coefficients * covariance[k - 1 : 0 : -1]).sum(axis=0)
        last = (covariance[k] - explained) / innovation
        coefficients = np.concatenate([coefficients - last * coefficients[::-1], [last]])
        innovation, stationary = innovation * (1 - last**2), stationary & (np.abs(last) < 1)
    return coefficients, innovation, stationary


def _correlation_from(lag: int, covariance: Floats, coefficients: Floats) -> Floats:
    """The model's largest autocorrelation at ``lag`` and the few that fix all later ones."""
    recent = (covariance[1:] / covariance[0])[::-1]
    for _ in range(lag - 1):
        recent = np.concatenate([[(coefficients * recent).sum(axis=0)], recent[:-1]])
    return np.abs(recent).max(axis=0)
