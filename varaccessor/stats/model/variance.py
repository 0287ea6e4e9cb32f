"""The posterior of the noise's marginal variance: a mixture of inverse gammas."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from varaccessor._typing import Floats, Ints
from varaccessor.stats.model import ragged
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.tuning import model as tuning

# Below this, Wilson and Hilferty's approximation of an inverse gamma has no upper limit.
_LEAST_DOF = 3.0
_BISECTIONS = 12
# The rows, before each one, whose errors are near enough to share its variance but not its shocks.
_NEAR, _FAR = 2, 18


@dataclass(frozen=True, eq=False)
class VariancePosterior:
    """By series and lane."""

    mean_square: Floats
    dof: Floats
    inflation: Floats
    """Of the variance of a mean, by the noise's correlation."""

    @classmethod
    def of(cls, mean: Mean, design_effect: Floats) -> VariancePosterior:
        residuals, design, weights = mean.residuals, mean.design, mean.regression.weights
        of_mean = of_square = np.ones_like(mean.variance)
        if mean.regression.model.is_correlated:
            of_mean, of_square = mean.system.inflation(mean.models)
        errors = residuals.deleted / weights if weights.size else residuals.deleted
        excess, heteroscedasticity = _fourth_moments(
            errors, design.starts, of_mean is not of_square
        )
        spare = design.nobs[:, None] * np.maximum(1 - residuals.absorbed, 0.05)
        relative = np.maximum(2 * of_square + excess[:, None], 0.5) / spare
        relative *= (heteroscedasticity * design_effect)[:, None]
        return cls(residuals.mean_square + 1e-300, np.maximum(2 / relative, _LEAST_DOF), of_mean)

    @property
    def estimate(self) -> Floats:
        return np.exp(np.log(self.mean_square).mean(axis=1))

    @property
    def log_variance(self) -> Floats:
        """The variance of log σ²."""
        return np.log(self.mean_square).var(axis=1) + (2 / self.dof).mean(axis=1)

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


def _fourth_moments(errors: Floats, starts: Ints, is_mixed: bool) -> tuple[Floats, Floats]:
    """The shocks' excess kurtosis, and the mean of σ⁴ along x over the squared mean of σ².

    Heavy tails add to the variance of a mean square, and a changing variance multiplies it. The
    errors look both ways, so the direction of x does not matter.
    """
    count, series = np.diff(starts), ragged.owners(starts)
    variance = ragged.means(errors * errors, starts) + 1e-300
    squares = errors * errors / variance[series]
    place = np.minimum(np.arange(errors.size) - starts[series], _FAR).astype(np.int8)
    products, pairs = np.zeros((2, count.size))
    for lag in range(_NEAR + 1, min(_FAR + 1, errors.size)):
        inside = place[lag:] >= lag
        products += ragged.sums(squares[lag:] * squares[:-lag] * inside, (starts - lag).clip(0))
        pairs += (count - lag).clip(0)
    heteroscedasticity = np.fmax(products / pairs, 1.0)
    excess = ragged.means(squares * squares, starts) / heteroscedasticity - 3
    if is_mixed:  # of two shocks, and so less heavy in the tails than either
        neighbours = ragged.sums(errors[1:] * errors[:-1] * (place[1:] > 0), (starts - 1).clip(0))
        excess /= np.maximum(1 - 2 * (neighbours / variance / count) ** 2, 0.5)
    return excess * count / (count + tuning.KURTOSIS_PRIOR_NOBS), heteroscedasticity
