"""Confidence intervals for one variance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from varaccessor._lazy import importing, special
from varaccessor._typing import Floats
from varaccessor.checks import bandwidth, too_few_points
from varaccessor.engine.design import Design
from varaccessor.engine.task import Batch
from varaccessor.stats import catalog, options
from varaccessor.stats.estimator import Estimate, Estimator
from varaccessor.stats.scalar.difference_sequence import applications
from varaccessor.stats.scalar.residual_moments import kurtosis

_KINDS = ("adjusted", "normal", "chi2", "conservative")
_LEAST_SERIES_DOF, _SERIES_TERMS = 100.0, 10


@dataclass(frozen=True)
class Interval:
    estimator: Estimator
    kind: str
    level: float
    in_table: bool = False
    """Whether it is a row of ``compare``, which has no ``method=`` to change."""

    def __post_init__(self) -> None:
        options.one_of("interval", self.kind, _KINDS)
        options.level(self.level)
        if self.kind not in self.estimator.intervals:
            others = ", ".join(map(repr, catalog.offering(self.kind)))
            raise ValueError(
                f"method={self.estimator.name!r} has no interval={self.kind!r}, which holds only "
                f"for {others}. Use interval={self.estimator.intervals[0]!r}."
            )

    def around(self, fit: Estimate, batch: Batch, design_effect: Floats) -> dict[str, Floats]:
        """stderr, lower, upper and dof. The batch's residuals give the kurtosis."""
        with importing:
            pass

        relative = np.broadcast_to(design_effect * self._relative_variance(fit, batch), batch.shape)
        clipped = bandwidth.lacks_interval(fit.variance, batch, self.estimator, self.in_table)
        variance, dof = np.where(clipped | (fit.variance < 0), np.nan, fit.variance), 2 / relative
        if self.kind == "normal":
            margin = -special.ndtri((1 - self.level) / 2) * np.sqrt(relative)
            too_few_points.check_normal_interval(margin, batch.report)
            lower, upper = 1 / (1 + margin), 1 / np.maximum(1 - margin, 0.0)
        else:
            lower, upper = chi2_limits(dof, self.level)
        return {
            "stderr": variance * np.sqrt(relative),
            "lower": variance * lower,
            "upper": np.where(variance == 0, 0.0, variance * upper),
            "dof": np.where(np.isnan(fit.variance), np.nan, dof),
        }

    def _relative_variance(self, fit: Estimate, batch: Batch) -> Floats:
        """The estimate's variance over σ⁴."""
        if self.kind == "conservative":
            return 2 / _conservative_dof(batch.design)[:, None]
        if self.kind == "normal" and self.estimator.efficient:
            return (kurtosis(batch) - 1) / batch.design.nobs[:, None]
        squared, diagonal = fit.traces()
        return 2 * squared + (0 if self.kind == "chi2" else (kurtosis(batch) - 3) * diagonal)


def chi2_limits(dof: Floats, level: float) -> tuple[Floats, Floats]:
    """The limits of a variance, as multiples of an estimate that is distributed as σ²χ²/dof."""
    tail = (1 - level) / 2
    return 1 / _mean_square_quantile(dof, 1 - tail), 1 / _mean_square_quantile(dof, tail)


def _mean_square_quantile(dof: Floats, probability: float) -> Floats:
    """The quantile of χ²/dof. Inverting the distribution would be a tenth of a map's time."""
    is_small = ~(dof >= _LEAST_SERIES_DOF)
    powers = np.vander(np.sqrt(_LEAST_SERIES_DOF / dof).ravel(), _SERIES_TERMS, increasing=True)
    quantile = np.einsum("ij,j", powers, _quantile_series(probability)).reshape(dof.shape)
    if is_small.any():
        quantile[is_small] = _exact_quantile(dof[is_small], probability)
    return quantile


@lru_cache(maxsize=16)
def _quantile_series(probability: float) -> Floats:
    """The quantile is smooth in 1/√dof, so a short polynomial gives it to 13 digits."""
    nodes = (1 + np.polynomial.chebyshev.chebpts1(_SERIES_TERMS)) / 2
    exact = _exact_quantile(_LEAST_SERIES_DOF / nodes**2, probability)
    return np.asarray(np.linalg.solve(np.vander(nodes, increasing=True), exact), float)


def _exact_quantile(dof: Floats, probability: float) -> Floats:
    return special.gammaincinv(dof / 2, probability) / (dof / 2)


def _conservative_dof(design: Design) -> Floats:
    """Altman and Paulson's bounds."""
    on_grid = design.evenly_spaced & (design.distinct == design.run_sizes)
    return design.pool(applications(design, 2) / np.where(on_grid, 2, 3))
