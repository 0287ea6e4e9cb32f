"""Log variance as a penalised gamma regression of squared residuals, and its band."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit, ndtri

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats, Ints
from varaccessor.kernels import log_variance
from varaccessor.stats.model import ragged
from varaccessor.stats.model.scale.nodes import Nodes
from varaccessor.stats.model.search import log_sum, normalised
from varaccessor.stats.model.solver import RADIANS_PER_DOF
from varaccessor.stats.tuning import bands as tuning

_CANDIDATES, _DRAWS = 16, 2000
# The dispersion is drawn towards this, as if by a few further residuals. It is above normal
# noise's 2, since a sample that misses its tails understates both the variance and the dispersion.
_PRIOR_DISPERSION, _PRIOR_DOF = 2.5, 10.0
_THINNEST_TAIL = 0.002
# Over two turns of a cycle that the user has named: enough to let most of one wave through.
_LEAST_WRAPPED_DOF = 8.0
# Where the data say nothing, the limits stay finite.
_WIDEST = 100.0


@dataclass(frozen=True, eq=False)
class Curve:
    """A normal posterior for each series and each candidate for the roughness."""

    nodes: Nodes
    weights: Floats
    """The residuals' degrees of freedom, by node."""
    roughness: Floats
    modes: Floats
    variances: Floats
    """Like the modes, by node and candidate; over the dispersion."""
    evidence: Floats
    dispersion: Floats
    """Each series' variance of (noise / σ)²: its kurtosis minus one."""

    @classmethod
    def fit(
        cls,
        x: Floats,
        starts: Ints,
        squares: Floats,
        dof: Floats,
        jumps: Floats,
        wraps: bool = False,
    ) -> Curve:
        """``squares`` are positive, each has ``dof`` degrees of freedom, and ``x`` ascends."""
        total = np.maximum(ragged.sums(dof, starts), 1.0)
        nodes = Nodes.of(x, starts, total, jumps, wraps)
        bounds, series = nodes.bounds, ragged.owners(nodes.bounds)
        unit = ragged.sums(dof * squares, starts) / total + 1e-300
        weights, squares = nodes.sums(dof), squares / ragged.each(unit, starts)
        means = np.divide(
            nodes.sums(dof * squares), weights, out=np.ones_like(weights), where=weights > 0
        )
        copies = 1 + wraps
        most = copies * np.minimum(total / 4, 0.6 * nodes.resolution).clip(1.5)
        least = (RADIANS_PER_DOF * np.minimum(_LEAST_WRAPPED_DOF, most)) ** 4 if wraps else 10
        lowest, highest = np.log(
            [least / total / copies, (RADIANS_PER_DOF * most) ** 4 / total / copies]
        )
        roughness = np.exp(np.linspace(lowest, highest, _CANDIDATES, axis=1)).copy()

        modes, variances = np.zeros((2, weights.size, _CANDIDATES))
        log_det, memory = 0 * roughness, np.empty((np.diff(bounds).max() + 1, 8, _CANDIDATES))
        log_variance.modes(
            nodes.gaps, bounds, np.log(means), weights, roughness, modes, variances, log_det, memory
        )
        w, excess = weights[:, None], np.log(means)[:, None] - modes
        ratio = np.exp(np.minimum(excess, 100.0))
        # At a mode the penalty's gradient balances the likelihood's, which gives the penalty.
        deviance = ragged.sums(w * ((ratio - 1) * (2 + modes) - 2 * excess), bounds)
        fourth = (nodes.sums(dof * squares * squares) / means**2)[:, None]
        pearson = ragged.sums((fourth * ratio - 2 * w) * ratio + w, bounds) / copies
        spare = (total[:, None] - ragged.sums(w * variances, bounds) / copies).clip(0)
        log_dispersions = np.log((pearson + _PRIOR_DOF * _PRIOR_DISPERSION) / (spare + _PRIOR_DOF))
        # The evidence and the dispersion depend on each other, and settle within a few rounds.
        dispersion = np.exp(log_dispersions.min(axis=1))
        for _ in range(4):
            evidence = -(log_det + deviance / dispersion[:, None]) / (2 * copies)
            dispersion = np.exp((normalised(evidence) * log_dispersions).sum(axis=1))
        modes += np.log(unit)[series, None]
        return cls(nodes, weights, roughness, modes, variances, evidence, dispersion)

    @cached_property
    def dof(self) -> Floats:
        """By series and candidate; 2 for a straight line."""
        return ragged.sums(self.weights[:, None] * self.variances, self.nodes.bounds)

    @property
    def effective_dof(self) -> Floats:
        return (normalised(self.evidence) * self.dof).sum(axis=1)

    @cached_property
    def centre(self) -> Floats:
        """Held near the values that residuals support: across a gap a cubic can go anywhere."""
        bounds = self.nodes.bounds
        centre = self._mixed(self.modes, normalised(self.evidence))
        supported = np.where(self.weights > 0.02, centre, np.nan)
        low, high = (sign * ragged.largest(sign * supported, bounds) + sign for sign in (-1, 1))
        return np.fmin(np.fmax(centre, ragged.each(low, bounds)), ragged.each(high, bounds))

    def at(self, x: Floats, series: Ints) -> Floats:
        return self.nodes.between(self.centre, x, series)

    def variance_at(self, x: Floats, series: Ints) -> Floats:
        """The posterior variance of log variance."""
        return self.nodes.between(self._spread(normalised(self.evidence))[1], x, series)

    def band(self, level: float, seed: int | None, extra: Floats | float = 0.0) -> Floats:
        """By node: the band's reach, and its middle above the centre. With no seed it is pointwise.

        ``extra`` is each series' further variance of the level of the whole curve.
        """
        bounds, probabilities = self.nodes.bounds, self._band_probabilities()
        middle, variance = self._spread(probabilities)
        critical = np.full(bounds.size - 1, ndtri((1 + level) / 2))
        if seed is not None:
            critical = self._critical(probabilities, middle, variance, level, seed)
        reach = np.sqrt(variance + ragged.each(extra + 0 * critical, bounds))
        reach *= ragged.each(critical * self._calibration, bounds)
        return np.column_stack([reach, middle - self.centre])

    def _mixed(self, values: Floats, probabilities: Floats) -> Floats:
        return np.einsum("ik,ik->i", values, ragged.each(probabilities, self.nodes.bounds))

    def _spread(self, probabilities: Floats) -> tuple[Floats, Floats]:
        middle = self._mixed(self.modes, probabilities)
        within = self.variances * ragged.each(self.dispersion, self.nodes.bounds)[:, None]
        return middle, self._mixed(within + (self.modes - middle[:, None]) ** 2, probabilities)

    def _band_probabilities(self) -> Floats:
        """When the band narrows towards a line only on evidence for one.

        Data that hide a real feature look smoother than the truth, so the plain posterior covers
        too little. Stiff curves are discounted, and the line gains only where it beats the rest.
        """
        places = np.log(self.roughness)
        spacing = places[:, 1:2] - places[:, :1] + 1e-9
        line = np.clip(np.log(tuning.LINE_ROUGHNESS), places[:, :1], places[:, -1:])
        line = np.maximum(1 - np.abs(places - line) / spacing, 0.0)
        bends = np.maximum(self.dof - self.dof[:, :1], 0.0) + 0.02
        curved = self.evidence + 3 * np.log(bends / (bends + tuning.CURVE_DOF)) + np.log(spacing)
        log_odds = (self.evidence * line).sum(axis=1) + np.log(tuning.LINE_PRIOR) - log_sum(curved)
        on_line = tuning.MOST_LINE_PROBABILITY * expit(4 * log_odds)[:, None]
        return on_line * line + (1 - on_line) * normalised(curved)

    @property
    def _calibration(self) -> Floats:
        """The posterior leaves room for a bias that, with many data, a smooth truth lacks."""
        rows = ragged.sums(self.weights, self.nodes.bounds) * 2 / self.dispersion
        many, few = tuning.CALIBRATION
        return many + (few - many) / (1 + rows / tuning.CALIBRATION_ROWS)

    def _critical(
        self, probabilities: Floats, middle: Floats, variance: Floats, level: float, seed: int
    ) -> Floats:
        """The quantile of drawn curves' largest deviation, in standard deviations."""
        nodes, count = self.nodes, len(probabilities)
        root, longest = (
            np.sqrt(ragged.each(self.dispersion, nodes.bounds)),
            np.diff(nodes.bounds).max(),
        )
        # Unlikely candidates make the tail, so they get more than their share of the draws.
        shares = np.cumsum(np.sqrt(np.pad(probabilities, ((0, 0), (1, 0)))), axis=1)
        shares = np.rint(_DRAWS * shares / shares[:, -1:]).astype(np.int64)
        largest, counts = np.zeros((count, _DRAWS)), np.diff(shares, axis=1)
        log_variance.largest_deviations(
            *(nodes.gaps, nodes.bounds, self.weights, self.roughness),
            (self.modes - middle[:, None]) / root[:, None],
            root / np.sqrt(variance),
            shares,
            _normals(seed, int(-(-longest // 64) * 64)),
            largest,
            np.empty((6, longest)),
            np.zeros((2, _DRAWS)),
        )
        weights = np.repeat((probabilities / counts.clip(1)).ravel(), counts.ravel())
        order = np.argsort(largest, axis=1) + _DRAWS * np.arange(count)[:, None]
        reached, tail = np.cumsum(weights[order], axis=1), max(1 - level, _THINNEST_TAIL)
        wanted = np.full(count, 1 - tail), np.arange(count)
        quantile = ragged.interpolate(
            reached.ravel(), _DRAWS * np.arange(count + 1), largest.ravel()[order.ravel()], *wanted
        )
        # Past the draws' reach, the quantile grows in proportion to a normal one.
        return quantile * (ndtri((1 - level) / 2) / ndtri(tail / 2) if level > 0.5 else 1.0)


def margins(reach: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """Below and above log variance, whose posterior has its long tail upwards."""
    shift = shift + tuning.SKEW * reach**2 / (5 + 2.5 * reach)
    below, above = (np.maximum(reach + sign * shift, reach / 10) for sign in (-1, 1))
    return np.minimum(below, _WIDEST), np.minimum(above, _WIDEST)


@lru_cache(maxsize=2)
def _normals(seed: int, rows: int) -> Floats:
    """Drawing these costs more than a band, and every series starts from the same seed."""
    return np.random.default_rng(seed).standard_normal((rows, 2, _DRAWS))
