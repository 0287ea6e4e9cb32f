"""Log variance as a penalised gamma regression of squared residuals, and its band."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import boundaries
from varaccessor.kernels import log_variance
from varaccessor.stats.model.search import log_sum, normalised
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.model.solver import RADIANS_PER_DOF
from varaccessor.stats.tuning import bands as tuning

_CANDIDATES, _DRAWS, _MOST_BINS = 16, 2000, 400
# The dispersion is drawn towards this, as if by a few further residuals. It is above normal
# noise's 2, since a sample that misses its tails understates both the variance and the dispersion.
_PRIOR_DISPERSION, _PRIOR_DOF = 2.5, 10.0
_THINNEST_TAIL = 0.002
# A cyclic curve is fitted over two turns. These degrees of freedom let most of one wave through.
_LEAST_WRAPPED_DOF = 8.0
# Where the data say nothing, the limits stay finite.
_WIDEST = 100.0
# The prior variance of a jump in log variance, over the dispersion.
_JUMP = 4.0
_FIRST, _BEFORE_JUMP, _AFTER_JUMP, _BIN, _LAST = range(5)


@dataclass(frozen=True, eq=False)
class LogVarianceCurve:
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
        cls, x: Floats, starts: Ints, squares: Floats, dof: Floats, jumps: Floats, wraps: bool
    ) -> LogVarianceCurve:
        """``squares`` are positive, each has ``dof`` degrees of freedom, and ``x`` ascends."""
        rows = Segments(starts)
        total = np.maximum(rows.sum(dof), 1.0)
        nodes = Nodes.of(x, starts, total, jumps, wraps)
        by_series, unit = nodes.by_series, rows.sum(dof * squares) / total + 1e-300
        weights, squares = nodes.sums(dof), squares / rows.repeat(unit)
        means = np.ones(weights.size)
        np.divide(nodes.sums(dof * squares), weights, out=means, where=weights > 0)
        copies = 1 + wraps
        most = copies * np.minimum(total / 4, 0.6 * nodes.resolution).clip(1.5)
        least = (RADIANS_PER_DOF * np.minimum(_LEAST_WRAPPED_DOF, most)) ** 4 if wraps else 10
        lowest = np.log(least / total / copies)
        highest = np.log((RADIANS_PER_DOF * most) ** 4 / total / copies)
        roughness = np.exp(np.linspace(lowest, highest, _CANDIDATES, axis=1)).copy()

        modes, variances = np.zeros((2, weights.size, _CANDIDATES))
        log_det, memory = 0 * roughness, np.empty((by_series.sizes.max() + 1, 8, _CANDIDATES))
        given = nodes.gaps, by_series.bounds, np.log(means), weights, roughness
        log_variance.modes(*given, modes, variances, log_det, memory)
        w, excess = weights[:, None], np.log(means)[:, None] - modes
        ratio = np.exp(np.minimum(excess, 100.0))
        # With the penalty f'Pf, which at a mode f is Σ w (ratio - 1) f, since Pf = w (ratio - 1).
        deviance = by_series.sum(w * ((ratio - 1) * (2 + modes) - 2 * excess))
        fourth = (nodes.sums(dof * squares * squares) / means**2)[:, None]
        pearson = by_series.sum((fourth * ratio - 2 * w) * ratio + w) / copies
        spare = (total[:, None] - by_series.sum(w * variances) / copies).clip(0)
        log_dispersions = np.log((pearson + _PRIOR_DOF * _PRIOR_DISPERSION) / (spare + _PRIOR_DOF))
        # The evidence and the dispersion depend on each other, and settle within a few rounds.
        dispersion = np.exp(log_dispersions.min(axis=1))
        for _ in range(4):
            evidence = -(log_det + deviance / dispersion[:, None]) / (2 * copies)
            dispersion = np.exp((normalised(evidence) * log_dispersions).sum(axis=1))
        modes += by_series.repeat(np.log(unit))[:, None]
        return cls(nodes, weights, roughness, modes, variances, evidence, dispersion)

    @classmethod
    def against(
        cls, x: Floats, starts: Ints, squares: Floats, dof: Floats, wraps: bool
    ) -> LogVarianceCurve:
        """Along something that is not in order."""
        order, jumps = Segments(starts).argsort(x), np.empty((starts.size - 1, 0))
        return cls.fit(x[order], starts, squares[order], dof[order], jumps, wraps)

    @cached_property
    def dof(self) -> Floats:
        """By series and candidate; 2 for a straight line."""
        return self.nodes.by_series.sum(self.weights[:, None] * self.variances)

    @property
    def effective_dof(self) -> Floats:
        return (normalised(self.evidence) * self.dof).sum(axis=1)

    @property
    def total_dof(self) -> Floats:
        """That of each series' residuals."""
        return self.nodes.by_series.sum(self.weights)

    @cached_property
    def centre(self) -> Floats:
        """Held within 1 of the values that residuals support, since a gap leaves a cubic free."""
        by_series, centre = self.nodes.by_series, self._mixed(self.modes, normalised(self.evidence))
        supported = np.where(self.weights > 0.02, centre, np.nan)
        low, high = by_series.min(supported) - 1, by_series.max(supported) + 1
        return np.fmin(np.fmax(centre, by_series.repeat(low)), by_series.repeat(high))

    def at(self, x: Floats, series: Ints) -> Floats:
        return self.nodes.between(self.centre, x, series)

    def variance_at(self, x: Floats, series: Ints) -> Floats:
        """The posterior variance of log variance."""
        return self.nodes.between(self._spread(normalised(self.evidence))[1], x, series)

    def band(
        self, x: Floats, series: Ints, level: float, seed: int | None, extra: Floats | float = 0.0
    ) -> list[Floats]:
        """The band's reach, and its middle above the centre. With no seed it is pointwise.

        ``extra`` is each series' further variance of the level of the whole curve.
        """
        by_series, probabilities = self.nodes.by_series, self._band_probabilities()
        middle, variance = self._spread(probabilities)
        critical = np.full(len(probabilities), ndtri((1 + level) / 2))
        if seed is not None:
            critical = self._critical(probabilities, middle, variance, level, seed)
        # The posterior allows for a bias that fades with more data, and so does this calibration.
        (many, few), rows = tuning.CALIBRATION, self.total_dof * 2 / self.dispersion
        critical *= many + (few - many) / (1 + rows / tuning.CALIBRATION_ROWS)
        reach = np.sqrt(variance + by_series.repeat(extra + 0 * rows)) * by_series.repeat(critical)
        return [self.nodes.between(one, x, series) for one in (reach, middle - self.centre)]

    def _mixed(self, values: Floats, probabilities: Floats) -> Floats:
        return np.einsum("ik,ik->i", values, self.nodes.by_series.repeat(probabilities))

    def _spread(self, probabilities: Floats) -> tuple[Floats, Floats]:
        middle = self._mixed(self.modes, probabilities)
        within = self.variances * self.nodes.by_series.repeat(self.dispersion)[:, None]
        return middle, self._mixed(within + (self.modes - middle[:, None]) ** 2, probabilities)

    def _band_probabilities(self) -> Floats:
        """The candidates' weights in the band: a mixture of a straight line and the curves.

        Data that hide a feature look smoother than the truth, so the plain posterior covers too
        little. So a curve with b more dof than a line has the prior (b / (b + CURVE_DOF))³.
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

    def _critical(
        self, probabilities: Floats, middle: Floats, variance: Floats, level: float, seed: int
    ) -> Floats:
        """The quantile of drawn curves' largest deviation, in standard deviations."""
        by_series, count = self.nodes.by_series, len(probabilities)
        root, longest = np.sqrt(by_series.repeat(self.dispersion)), by_series.sizes.max()
        # Unlikely candidates make the tail, so they get more than their share of the draws.
        shares = np.cumsum(np.sqrt(np.pad(probabilities, ((0, 0), (1, 0)))), axis=1)
        shares = np.rint(_DRAWS * shares / shares[:, -1:]).astype(np.int64)
        largest, counts = np.zeros((count, _DRAWS)), np.diff(shares, axis=1)
        log_variance.largest_deviations(
            *(self.nodes.gaps, by_series.bounds, self.weights, self.roughness),
            (self.modes - middle[:, None]) / root[:, None],
            root / np.sqrt(variance),
            shares,
            _normals(seed, int(-(-longest // 64) * 64)),
            largest,
            np.empty((6, longest)),
            np.zeros((2, _DRAWS)),
        )
        weights = np.repeat((probabilities / counts.clip(1)).ravel(), counts.ravel())
        draws, tail = Segments(_DRAWS * np.arange(count + 1)), max(1 - level, _THINNEST_TAIL)
        order = np.argsort(largest, axis=1) + draws.first[:, None]
        reached, ordered = np.cumsum(weights[order], axis=1).ravel(), largest.take(order).ravel()
        quantile = draws.interpolate(reached, ordered, np.full(count, 1 - tail), np.arange(count))
        # Past the draws' reach, the quantile grows in proportion to a normal one.
        return quantile * (ndtri((1 - level) / 2) / ndtri(tail / 2) if level > 0.5 else 1.0)


def limits(variance: Floats, reach: Floats, shift: Floats) -> dict[str, Floats]:
    """The band is moved up, since the posterior of log variance has its long tail there."""
    shift = shift + tuning.SKEW * reach**2 / (5 + 2.5 * reach)
    return {
        name: variance * np.exp(sign * np.clip(reach + sign * shift, reach / 10, _WIDEST))
        for name, sign in (("lower", -1), ("upper", 1))
    }


@lru_cache(maxsize=2)
def _normals(seed: int, rows: int) -> Floats:
    """Drawing these costs more than a band, and every series starts from the same seed."""
    return np.random.default_rng(seed).standard_normal((rows, 2, _DRAWS))


class Nodes(NamedTuple):
    """The centres of narrow bins, and empty nodes that reach the ends and span the gaps."""

    x: Floats
    by_series: Segments
    gaps: Floats
    """From the node before, on a scale on which the series is 1 long. Negative for a jump."""
    bins: Ints
    """Each node's bin, or -1."""
    by_bin: Segments
    """Of the rows."""
    resolution: Floats
    """How many bins each series would have if its x were evenly spread."""

    @classmethod
    def of(cls, x: Floats, starts: Ints, dof: Floats, jumps: Floats, wraps: bool) -> Nodes:
        """``x`` ascends in each series. If it ``wraps`` at 1, half a turn is added to each side."""
        count, resolution = starts.size - 1, np.minimum(30 + 1.5 * np.sqrt(dof), _MOST_BINS) // 1
        by_bin = _bins(x, starts, resolution, jumps)
        owner = np.searchsorted(starts, by_bin.first, "right") - 1
        centres = by_bin.mean(x).clip(x[by_bin.first], x[by_bin.stop - 1])
        every, (broken, which) = np.arange(count), np.nonzero(~np.isnan(jumps))
        kinds = [(_BIN, owner, centres)]
        if wraps:
            kinds.append((_BIN, owner, centres + np.where(centres < 0.5, 1, -1)))
        else:
            kinds += [(_FIRST, every, x[starts[:-1]]), (_LAST, every, x[starts[1:] - 1])]
            kinds += [(kind, broken, jumps[broken, which]) for kind in (_BEFORE_JUMP, _AFTER_JUMP)]
        kind = np.concatenate([np.full(series.size, kind) for kind, series, _ in kinds])
        series, at = (np.concatenate([one[part] for one in kinds]) for part in (1, 2))
        order = np.lexsort((kind, at, series))
        kind, series, at = kind[order], series[order], at[order]

        gaps, by_series = np.diff(at, prepend=0.0), Segments(boundaries(series))
        gaps[by_series.first] = 0.0
        # A cubic would run wild across a gap far longer than the data around it.
        usual = by_series.median(np.where(gaps > 0, gaps, by_series.max(gaps)[series]))
        shown = np.minimum(gaps, (2 * usual * by_series.sizes)[series])
        shown = np.nan_to_num(shown / by_series.sum(shown)[series])
        parts = np.maximum(np.ceil(shown * resolution[series] / 2 - np.pi / 10), 1).astype(np.int64)
        node = np.repeat(np.arange(parts.size), parts)
        back = (np.cumsum(parts)[node] - 1 - np.arange(node.size)) / parts[node]
        shown = np.where(kind == _AFTER_JUMP, -_JUMP, shown / parts)[node]
        bins = np.where((back == 0) & (kind[node] == _BIN), order[node] % centres.size, -1)
        by_series = Segments(boundaries(series[node]))
        return cls(at[node] - back * gaps[node], by_series, shown, bins, by_bin, resolution)

    def sums(self, per_row: Floats) -> Floats:
        return np.append(self.by_bin.sum(per_row), 0.0)[self.bins]

    def between(self, values: Floats, x: Floats, series: Ints) -> Floats:
        return self.by_series.interpolate(self.x, values, x, series)


def _bins(x: Floats, starts: Ints, resolution: Floats, jumps: Floats) -> Segments:
    """Half by width and half by count, so that bins are narrow both in x and where rows crowd."""
    series = Segments(starts).owners
    ties = boundaries(series, x)
    own, x = series[ties[:-1]], x[ties[:-1]]
    bounds = np.searchsorted(ties, starts)
    lowest = x[bounds[:-1]]
    blend = (x - lowest[own]) / (x[bounds[1:] - 1] - lowest + 1e-300)[own]
    blend += ((ties[:-1] + ties[1:]) / 2 - starts[own]) / np.diff(starts)[own]
    # The irrational offset keeps an even grid's rows off the edges, where rounding would decide.
    blend = np.floor(blend * (resolution / 2)[own] + np.pi / 10)
    return Segments(ties[boundaries(own, blend, (x[:, None] >= jumps[own]).sum(axis=1))])
