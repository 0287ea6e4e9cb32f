"""The noise variance at any place: a curve along x, which jumps at the breaks, times its cycles."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.sample import SeriesBlock
from varaccessor.stats.model import ragged
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.model.scale.curve import Curve
from varaccessor.stats.model.specification import Length
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.terms.clocks import Period

# As a share of the mean square. Where a series rests at one value for a part of every cycle, its
# smallest stir would otherwise count as an outlier.
_QUIETEST_SEASON = 1e-3
_LEAST_WORTH = 0.05


class Season(NamedTuple):
    """One cycle of log variance. Arrays are by series."""

    period: Period
    clocks: Ints
    curve: Curve
    level: Floats
    """What comes off the curve, so that its variance averages 1 over the rows."""

    def turns(self, spots: Locations) -> Floats:
        return self.period.turns(spots, self.clocks[spots.series])

    def at(self, spots: Locations) -> Floats:
        return self.curve.at(self.turns(spots), spots.series) - self.level[spots.series]


@dataclass(frozen=True, eq=False)
class Scale:
    curve: Curve
    seasons: tuple[Season, ...]
    of_shocks: tuple[Season, ...]
    """Those of the whitened errors. Noise with a long memory follows them late, and smoothly."""
    level: Floats
    """For each series, what is added to log variance."""

    @classmethod
    def fit(cls, mean: Mean, effect: Floats) -> Scale:
        """Members that move together are worth less, by each series' design ``effect``."""
        regression, design = mean.regression, mean.design
        (squares, dof), spots = squares_of(mean, effect), Locations.of(regression.sample)
        jumps, given = regression.terms.steps, regression.model.variance_periods
        first, last = (end[:, None] for end in ragged.extents(design))
        jumps = np.where((jumps > first) & (jumps <= last), jumps, np.nan)
        rows = slice(None) if design.merge_order is None else design.merge_order
        seasons: tuple[Season, ...] = ()
        slow = np.ones(1)
        for _ in range(2 if given else 1):  # each in the light of the other
            steady = squares
            if given:
                seasons = fit_seasons(given, regression.sample, squares / slow, dof)
                steady = squares / np.exp(sum(season.at(spots) for season in seasons))
            curve = Curve.fit(design.x[rows], design.starts, steady[rows], dof[rows], jumps)
            slow = np.exp(curve.at(spots.x, spots.series)) if given else slow
        of_shocks = seasons
        if given and regression.model.is_correlated:
            plain = mean.residuals.plain
            seasons = fit_seasons(
                given, regression.sample, plain**2 / slow, dof, _memory(plain, design)
            )
        return cls(curve, seasons, of_shocks, np.zeros(design.n_series))

    def seasonal(self, spots: Locations, of_shocks: bool = False) -> Floats:
        seasons = self.of_shocks if of_shocks else self.seasons
        return sum((season.at(spots) for season in seasons), np.zeros(spots.x.size))

    def log_variance(self, spots: Locations) -> Floats:
        along = self.curve.at(spots.x, spots.series) + self.level[spots.series]
        return along + self.seasonal(spots) if self.seasons else along

    def averaging(self, variance: Floats, sample: SeriesBlock) -> Scale:
        """With this mean over each series' rows."""
        now = ragged.means(np.exp(self.log_variance(Locations.of(sample))), sample.design.starts)
        return replace(self, level=self.level + np.log(variance / now))


def squares_of(mean: Mean, effect: Floats) -> tuple[Floats, Floats]:
    """The squared residuals, none of them zero, and what each is worth."""
    design, residuals = mean.design, mean.residuals
    starts, squares = design.starts, residuals.studentized**2
    # A stretch of zeros has no log variance.
    rounding = (_resolution(mean.regression.sample) / mean.regression.unit) ** 2 / 12
    floor = 0.1 * np.fmin(rounding, ragged.means(squares, starts)) + 1e-26
    floor += 1e-10 * ragged.means(squares**0.25, starts) ** 4
    # Even an interpolating trend leaves fourth differences, worth a third of a row each.
    worth = np.minimum(3 * ragged.means(residuals.dof, starts), 1.0) + 1e-300
    dof = np.minimum(residuals.dof / ragged.each(worth, starts), 1.0) / ragged.each(effect, starts)
    return np.maximum(squares, ragged.each(floor, starts), out=squares), dof


def fit_seasons(
    given: tuple[Length, ...],
    sample: SeriesBlock,
    squares: Floats,
    dof: Floats,
    memory: Floats | float = 0.0,
) -> tuple[Season, ...]:
    """Each from what the ones before it leave. ``memory`` is the squares' lag-one correlation."""
    design, spots, seasons, whole = sample.design, Locations.of(sample), [], dof
    least = _QUIETEST_SEASON * ragged.means(squares, design.starts, dof)
    squares = np.maximum(squares, least[spots.series])
    for period in Period.all_of(given, design, spots):
        # Their spectrum at the cycle's own frequency, as under AR(1), says what each is worth.
        turn = np.cos(2 * np.pi / period.count(ragged.typical_steps(design)))
        worth = ((1 - 2 * memory * turn + memory**2) / (1 - memory**2)).clip(_LEAST_WORTH, 1)
        clocks, dof = np.zeros(design.n_series, np.int64), whole * worth[spots.series]
        season, misfit = _fit_season(period, clocks, design, spots, squares, dof)
        if (has_choice := period.has_choice(design, spots)).any():
            other = _fit_season(period, clocks + has_choice, design, spots, squares, dof)[1]
            season = _fit_season(period, clocks + (other < misfit), design, spots, squares, dof)[0]
        seasons.append(season)
        squares = squares / np.exp(season.at(spots))
    return tuple(seasons)


def fit_against(x: Floats, starts: Ints, squares: Floats, dof: Floats, wraps: bool) -> Curve:
    """Along something that is not in order."""
    order, none = np.lexsort((x, ragged.owners(starts))), np.empty((starts.size - 1, 0))
    return Curve.fit(x[order], starts, squares[order], dof[order], none, wraps)


def _fit_season(
    period: Period,
    clocks: Ints,
    design: Design,
    spots: Locations,
    squares: Floats,
    dof: Floats,
    memory: Floats | float = 0.0,
) -> tuple[Season, Floats]:
    # Rounded, so that the rows of one phase are tied.
    turns = (period.turns(spots, clocks[spots.series]) * 2**24 + 0.5) // 1 / 2**24 % 1
    curve = fit_against(turns, design.starts, squares, dof, wraps=True)
    fitted = curve.at(turns, spots.series)
    level = np.log(ragged.means(np.exp(fitted), design.starts))
    return Season(period, clocks, curve, level), design.total(dof * fitted)


def _memory(residuals: Floats, design: Design) -> Floats:
    lag_one = design.total(residuals * np.roll(residuals, 1)) / design.total(residuals * residuals)
    return np.minimum(lag_one**2, 0.999)


def _resolution(sample: SeriesBlock) -> Floats:
    """The step to which each series was rounded; 0 unless some neighbours are equal."""
    starts, changes = sample.design.starts, np.abs(np.diff(sample.y, prepend=np.inf))
    changes[sample.design.runs[:-1]] = np.inf
    has_repeats = np.minimum.reduceat(changes, starts[:-1]) == 0
    changes[changes == 0] = np.inf
    return np.where(has_repeats, np.minimum.reduceat(changes, starts[:-1]), 0.0)
