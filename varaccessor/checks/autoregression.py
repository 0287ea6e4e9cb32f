"""An autoregression that does not suit the series: none is stationary, it persists, or misfits."""

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Bools, Floats
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import verdict
from varaccessor.engine.task import Batch
from varaccessor.stats.scalar.gsj import heteroscedasticity
from varaccessor.stats.serial.variogram import semivariances

_MOST_LAGS, _ROWS_PER_LAG, _LEAST_LAGS = 32, 8, 10
# In the innovations' correlation. A long series would otherwise be told of any misfit.
_MATERIAL = 0.04
_STILL_STRONG = 0.3

_ANY_FORM = "estimate(noise='correlated')"
_PERSISTENT = Finding(
    "persistent",
    "The correlation does not die out within the lags that the series allows, so the noise cannot "
    f"be told from the trend and correlated() is unreliable. Use {_ANY_FORM}. If there is a cycle, "
    "name it there with period=.",
)
_NO_MODEL = Finding(
    "not_stationary",
    "No stationary autoregression of this order fits the semivariances: the series is too smooth "
    f"or too short for its lags. Use {_ANY_FORM}, which needs no order.",
)
_MISFIT = Finding(
    "wrong_order",
    "An autoregression of this order does not fit the variogram, so the variance may be far off. "
    f"Use {_ANY_FORM}, which needs no order.",
)


def check(batch: Batch, fitted: Floats, constant: Bools) -> None:
    """``fitted`` holds the variance, the innovations' variance, the model's correlation at the
    long lags, the root mean square of the observed ones there, and then the coefficients.
    """
    variance, innovation, remaining, waviness = fitted[:4]
    batch.report.fail(_NO_MODEL, np.isnan(variance) & ~constant)
    # Bartlett's standard error of a long lag's correlation, as if the order were one.
    chance = np.sqrt((2 * variance / innovation - 1) / batch.design.nobs[:, None])
    persists = (remaining > _STILL_STRONG) | (waviness > np.maximum(3 * chance, _STILL_STRONG))
    batch.report.diagnose(_PERSISTENT, verdict(persists))
    misfit = _misfit_pvalue(batch, variance, fitted[4:])
    batch.report.diagnose(_MISFIT, np.where(persists | constant, np.nan, misfit))


def _misfit_pvalue(batch: Batch, variance: Floats, coefficients: Floats) -> Floats:
    """A test like Box and Pierce's, on the innovations' correlations that the variogram implies."""
    order = len(coefficients)
    lags = np.minimum(batch.design.longest(batch.design.distinct) // _ROWS_PER_LAG, _MOST_LAGS)
    pvalue = np.full(batch.shape, np.nan)
    if lags.max() < _LEAST_LAGS:
        return pvalue
    semivariance, pairs, _ = semivariances(batch, 0, int(lags.max()) + order)
    correlation = np.concatenate([[np.ones(batch.shape)], 1 - semivariance / variance])
    mirrored = np.concatenate([correlation[order:0:-1], correlation])
    twice = _filtered(_filtered(mirrored, coefficients)[::-1], coefficients)[::-1]
    count = np.sqrt(pairs[0] / heteroscedasticity(batch))
    for own in np.unique(lags[lags >= _LEAST_LAGS]).tolist():
        found = _test(twice[1 : own + 1] / twice[0], count)
        pvalue[lags == own] = found[lags == own]
    return pvalue


def _filtered(values: Floats, coefficients: Floats) -> Floats:
    order = len(coefficients)
    earlier = (values[order - k : len(values) - k] for k in range(1, order + 1))
    return values[order:] - sum(c * part for c, part in zip(coefficients, earlier, strict=True))


def _test(correlations: Floats, root_count: Floats) -> Floats:
    """Against single short lags and slow decays. A trend adds even powers of the lag."""
    lag = np.arange(1.0, len(correlations) + 1)
    trend = np.vander((lag / lag.size) ** 2, 3)
    shapes = np.column_stack([trend, np.eye(lag.size)[:, :4], 0.8**lag])
    directions = np.linalg.qr(shapes)[0][:, trend.shape[1] :]
    scores = np.tensordot(directions.T, correlations, 1)
    pvalue = special.chdtrc(len(scores), ((scores * root_count) ** 2).sum(axis=0))
    return np.where(np.linalg.norm(scores, axis=0) <= _MATERIAL, 1.0, pvalue)
