"""The posterior of the noise's marginal variance: a mixture of inverse gammas."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from varaccessor._typing import Floats
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.tuning import model as tuning

# Below this, Wilson and Hilferty's approximation of an inverse gamma has no upper limit.
_LEAST_DOF = 3.0
_BISECTIONS = 12
# The lags at which two errors are near enough to share their variance, but not their shocks.
_NEAR, _FAR = 3, 18


@dataclass(frozen=True, eq=False)
class VariancePosterior:
    """By series and lane."""

    mean_square: Floats
    dof: Floats
    inflation: Floats
    """Of the variance of a mean, by the noise's correlation."""
    square_inflation: Floats
    """The same for a mean square."""

    @classmethod
    def of(cls, mean: SmoothedMean, design_effect: Floats) -> VariancePosterior:
        """A mean square of n rows has the relative variance (2 Σρ² + excess kurtosis) / n."""
        residuals, count = mean.residuals, mean.design.nobs
        of_mean, of_square = mean.noise.inflation(mean)
        errors = residuals.deleted / mean.regression.row_weights
        excess, heteroscedasticity = _fourth_moments(errors, mean.by_series)
        excess /= mean.noise.kurtosis_share(errors, mean.by_series)
        excess = excess * count / (count + tuning.KURTOSIS_PRIOR_NOBS)
        spare = count[:, None] * np.maximum(1 - residuals.absorbed, 0.05)
        relative = np.maximum(2 * of_square + excess[:, None], 0.5) / spare
        relative *= (heteroscedasticity * design_effect)[:, None]
        dof = np.maximum(2 / relative, _LEAST_DOF)
        return cls(residuals.mean_square + 1e-300, dof, of_mean, of_square)

    @property
    def estimate(self) -> Floats:
        return np.exp(np.log(self.mean_square).mean(axis=1))

    @property
    def disputed(self) -> Floats:
        """The variance of log σ² among the models."""
        return np.log(self.mean_square).var(axis=1)

    @property
    def log_variance(self) -> Floats:
        """The variance of log σ², among the models and within each."""
        return self.disputed + (2 / self.dof).mean(axis=1)

    @property
    def typical_inflation(self) -> Floats:
        return np.exp(np.log(self.inflation).mean(axis=1))

    def quantile(self, probability: float) -> Floats:
        """On the scale of σ² to the power -1/3, each inverse gamma is close to normal."""
        unit, spread = self.mean_square.T ** (-1 / 3), 2 / (9 * self.dof.T)
        mean, sd = unit * (1 - spread), unit * np.sqrt(spread)
        each = mean - ndtri(probability) * sd
        low, high = each.min(axis=0), each.max(axis=0)

        def surplus(root: Floats) -> Floats:
            return ndtr((mean - root) / sd).mean(axis=0) - probability

        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            beyond = surplus(middle) > 0
            low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
        left, right = surplus(low), surplus(high)
        part = np.clip(left / np.maximum(left - right, 1e-300), 0.0, 1.0)
        return np.maximum(low + part * (high - low), 0.0) ** -3.0


def _fourth_moments(errors: Floats, by_series: Segments) -> tuple[Floats, Floats]:
    """The errors' excess kurtosis, and the mean of σ⁴ along x over the squared mean of σ².

    Heavy tails add to the variance of a mean square, and a changing variance multiplies it. The
    errors look both ways, so the direction of x does not matter.
    """
    squares = errors * errors / by_series.repeat(by_series.mean(errors * errors) + 1e-300)
    position = np.minimum(by_series.positions, _FAR).astype(np.int8)
    products, pairs = np.zeros((2, by_series.sizes.size))
    for lag in range(_NEAR, min(_FAR + 1, errors.size)):
        shifted = Segments((by_series.bounds - lag).clip(0))
        products += shifted.sum(squares[lag:] * squares[:-lag] * (position[lag:] >= lag))
        pairs += (by_series.sizes - lag).clip(0)
    heteroscedasticity = np.fmax(products / pairs, 1.0)
    return by_series.mean(squares * squares) / heteroscedasticity - 3, heteroscedasticity
