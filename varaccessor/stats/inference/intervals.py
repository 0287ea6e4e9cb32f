"""Confidence intervals for one variance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from varaccessor._lazy import importing
from varaccessor._typing import Floats
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.task import Batch
from varaccessor.stats import catalog, options
from varaccessor.stats.estimator import Estimate, Estimator
from varaccessor.stats.scalar.difference_sequence import applications
from varaccessor.stats.scalar.residual_moments import kurtosis, residual_moments

KINDS = ("adjusted", "normal", "chi2", "conservative")
_LEAST_SERIES_DOF, _SERIES_TERMS = 100.0, 10

_NOT_POSITIVE = Finding(
    "not_positive",
    "The estimate is not positive, so it has no interval: the trend bends too much within the "
    "bandwidth.",
)
_OTHER_ROW = Advice("Read the row of gsj, or use estimate().")
_UNBOUNDED = Finding(
    "unbounded_interval", "interval='normal' has no upper limit on so few points, and gives inf."
)
_ADJUST = Advice.of("Use interval='adjusted'.", interval="adjusted")


@dataclass(frozen=True)
class Interval:
    estimator: Estimator
    kind: str
    level: float
    in_table: bool = False
    """Whether it is a row of ``compare``, which has no ``method=`` to change."""

    def __post_init__(self) -> None:
        options.one_of("interval", self.kind, KINDS)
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
            from scipy.special import ndtri

        relative = np.broadcast_to(design_effect * self._relative_variance(fit, batch), batch.shape)
        dof, tail = 2 / relative, (1 - self.level) / 2
        # Noise-free data has an exact zero; otherwise zero is a clipped estimate.
        clipped = (fit.variance <= 0) & (residual_moments(batch).variance > 0)
        clipped &= self.estimator.extrapolates
        if clipped.any():
            advice = self.estimator.replaced_by("auto", "chooses a bandwidth to suit the trend")
            batch.report.note(
                _NOT_POSITIVE, clipped, advice=_OTHER_ROW if self.in_table else advice
            )
        variance = np.where(clipped | (fit.variance < 0), np.nan, fit.variance)
        if self.kind == "normal":
            margin = -ndtri(tail) * np.sqrt(relative)
            batch.report.note(_UNBOUNDED, margin >= 1, advice=_ADJUST)
            lower, upper = 1 / (1 + margin), 1 / np.maximum(1 - margin, 0.0)
        else:
            lower, upper = (1 / _mean_square_quantile(dof, p) for p in (1 - tail, tail))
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
    with importing:
        from scipy.special import gammaincinv

    return np.asarray(gammaincinv(dof / 2, probability) / (dof / 2))


def _conservative_dof(design: Design) -> Floats:
    """Altman and Paulson's bounds."""
    on_grid = design.evenly_spaced & (design.distinct == design.run_sizes)
    return design.pool(applications(design, 2) / np.where(on_grid, 2, 3))
