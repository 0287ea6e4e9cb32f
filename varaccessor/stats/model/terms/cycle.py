"""Cycles as harmonics: a sine needs one, and a seasonal spike needs many.

The waves stand on *ladders*: one for each period, and some for the way in which a short cycle
changes over a long one. Each series climbs a ladder while what is left shows that it pays.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.kernels.statespace_smoother import INNOVATION
from varaccessor.stats.model import ragged
from varaccessor.stats.model.search import Problem
from varaccessor.stats.model.solver import LANES, Models, Sum, System
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.terms.clocks import Period
from varaccessor.stats.tuning import model as tuning

# With no more phases than this, as for months or weekdays, each gets its own mean.
_FEW_PHASES = 13
_MOST_HARMONICS, _MOST_CHANGING, _MOST_ROUNDS = 84, 8, 5
# A cycle can change its shape only over a period that is at least this many times its own.
_LEAST_RATIO = 3.5
REDUNDANT = 1e-4
"""A wave is left out if the earlier columns leave it less than this mean square."""


class Ladder(NamedTuple):
    """Harmonics of one period, each alone or beating with one harmonic of a longer period."""

    period: int
    longer: int = 0
    beat: int = 0

    @property
    def width(self) -> int:
        """The columns on a rung."""
        return 4 if self.beat else 2

    def rungs(self, turns: list[Floats], count: int) -> Iterator[list[np.ndarray]]:
        """The complex waves on each rung."""
        base = wave = np.exp(2j * np.pi * turns[self.period])
        beat = np.exp(2j * np.pi * self.beat * turns[self.longer]) if self.beat else 1
        for _ in range(count):
            yield [wave * beat, wave * np.conj(beat)] if self.beat else [wave]
            wave = wave * base


@dataclass(frozen=True, eq=False)
class Cycle:
    """Arrays are by series."""

    periods: tuple[Period, ...]
    clocks: Ints
    """The choice for each period."""
    counts: Ints
    """The rungs of each ladder."""
    centres: Floats | None = None
    """What comes off each column, so that the trend lies at the level of the phases seen."""
    criterion: Floats | None = None
    """Akaike's, with the cost of a harmonic."""

    @property
    def ladders(self) -> list[Ladder]:
        return _ladders(self.periods)

    @property
    def used(self) -> Bools:
        """By series and column."""
        parts = zip(self.ladders, self.counts.T, strict=True)
        return np.hstack(
            [np.arange(n.max() * one.width) < n[:, None] * one.width for one, n in parts]
        )

    def turns(self, spots: Locations) -> list[Floats]:
        choices = zip(self.periods, self.clocks.T, strict=True)
        return [period.turns(spots, clocks[spots.series]) for period, clocks in choices]

    def fill(self, spots: Locations, columns: Floats) -> None:
        turns, column = self.turns(spots), 0
        for ladder, count in zip(self.ladders, self.counts.max(axis=0).tolist(), strict=True):
            for wave in (wave for rung in ladder.rungs(turns, count) for wave in rung):
                columns[:, column], columns[:, column + 1] = wave.real, wave.imag
                column += 2
        if self.centres is not None:
            columns -= self.centres[spots.series]

    def columns(self, spots: Locations) -> Floats:
        self.fill(spots, columns := np.empty((spots.x.size, self.used.shape[1])))
        return columns

    def select(self, series: Ints) -> Cycle:
        cycle = Cycle(self.periods, self.clocks[series], self.counts[series])
        if self.centres is None:
            return cycle
        return replace(cycle, centres=self.centres[series][:, self.used[series].any(axis=0)])

    def pilot(self, spots: Locations, base: System) -> tuple[System, Models, Floats]:
        """These columns before the base's; their likeliest pilot, and its coefficients."""
        design, used = base.design, self.used
        values = np.empty((design.x.size, base.values.shape[1] + used.shape[1]))
        values[:, 0], values[:, used.shape[1] + 1 :] = base.values[:, 0], base.values[:, 1:]
        self.fill(spots, values[:, 1 : used.shape[1] + 1])
        floors = np.hstack([np.where(used, REDUNDANT * design.nobs[:, None], np.inf), base.floors])
        system = replace(base, values=values, floors=floors).without_redundant()
        dof = design.pool(system.free_rows) - np.isfinite(system.floors).sum(axis=1)
        problem = Problem(system, "smooth", np.maximum(dof, 1.0), np.ones(dof.size))
        return system, *problem.best_pilot()


def choose_cycle(periods: tuple[Period, ...], spots: Locations, base: System) -> Cycle:
    """For the first column of ``base``, beside its other columns."""
    design = base.design
    least, most = _limits(periods, design, base.steps)
    clocks = np.zeros((design.n_series, len(periods)), np.int64)
    choices = [period.has_choice(design, spots) for period in periods]
    best = Cycle(periods, clocks, least)
    if (most > least).any() or np.any(choices):
        best = _climb(best, most, spots, base)
    for number in np.flatnonzero(np.any(choices, axis=1)):
        clocks = best.clocks.copy()
        clocks[:, number] = choices[number]
        other = _climb(Cycle(periods, clocks, least), most, spots, base)
        assert best.criterion is not None and other.criterion is not None
        is_better = (other.criterion < best.criterion)[:, None]
        counts = np.where(is_better, other.counts, best.counts)
        criterion = np.minimum(best.criterion, other.criterion)
        best = Cycle(periods, np.where(is_better, clocks, best.clocks), counts, None, criterion)
    return replace(best, centres=_centres(best, spots, base))


def criterion(periods: tuple[Period, ...], spots: Locations, base: System) -> Floats:
    """The smaller, the better these periods suit each series."""
    least, most = _limits(periods, base.design, base.steps)
    clocks = np.zeros((len(least), len(periods)), np.int64)
    return np.asarray(_climb(Cycle(periods, clocks, least), most, spots, base).criterion)


def fewest_columns(periods: tuple[Period, ...], design: Design, steps: Floats) -> Ints:
    """That each series' cycle can have."""
    least = _limits(periods, design, steps)[0]
    phases = np.column_stack([period.count(steps) for period in periods])
    return np.minimum(2 * least[:, : len(periods)], np.ceil(phases - 1.01).clip(1)).sum(axis=1)


def _ladders(periods: tuple[Period, ...]) -> list[Ladder]:
    pairs = combinations(range(len(periods)), 2)
    apart = [(i, j) for i, j in pairs if periods[j].length >= _LEAST_RATIO * periods[i].length]
    changing = [Ladder(short, long, beat) for short, long in apart for beat in (1, 2, 3)]
    return [*map(Ladder, range(len(periods))), *changing]


def _limits(periods: tuple[Period, ...], design: Design, steps: Floats) -> tuple[Ints, Ints]:
    """The fewest and the most rungs, by series and ladder."""
    rows, span, limits = design.longest(design.run_sizes), design.longest(design.spans), []
    for ladder in _ladders(periods):
        period = periods[ladder.period]
        phases = period.count(steps)
        is_whole = (phases > 1.5) & (np.abs(phases - np.rint(phases)) < 0.01)
        most = np.where(is_whole, np.rint(phases) // 2, np.maximum(np.ceil(phases / 2), 6))
        is_few = is_whole & (phases < _FEW_PHASES + 0.5)
        # Over one or two cycles, further harmonics would only fit slow noise.
        room = np.maximum(np.minimum(rows // 6, 3 * (span / period.length) ** 2 + 1e-6), 2)
        most = np.where(is_few, np.minimum(most, np.maximum(rows // 4, 1)), np.minimum(most, room))
        if ladder.beat:
            limits.append([0 * most, np.minimum(most, np.minimum(rows // 100, _MOST_CHANGING))])
        else:
            limits.append(
                [np.where(is_few, most, np.minimum(most, 2)), most.clip(1, _MOST_HARMONICS)]
            )
    least, most = np.array(limits).astype(np.int64).transpose(1, 2, 0)
    return least, most


def _climb(cycle: Cycle, most: Ints, spots: Locations, base: System) -> Cycle:
    design, turns = base.design, cycle.turns(spots)
    for round_ in range(_MOST_ROUNDS):
        system, models, coefficients = cycle.pilot(spots, base)
        combination = np.hstack([np.ones((design.n_series, 1)), -coefficients])
        errors = system.smooth(models, combination[..., None], [Sum(INNOVATION)])[0][0]
        squares = design.total(errors * errors) + 1e-300
        size = np.isfinite(system.floors).sum(axis=1)
        counts = cycle.counts.copy()
        for number, ladder in enumerate(cycle.ladders):
            if (top := int(most[:, number].max())) and (most > counts)[:, number].any():
                rungs, now = np.arange(1, top + 1), counts[:, number, None]
                waves = ladder.rungs(turns, top)
                power = [sum(abs(design.total(errors * w)) ** 2 for w in rung) for rung in waves]
                is_open = (
                    (rungs > now) & (rungs <= most[:, number, None]) & (squares > 1e-26)[:, None]
                )
                gain = (
                    2 * np.array(power).T / squares[:, None] - tuning.HARMONIC_COST * ladder.width
                )
                # One look at many rungs is many chances.
                total = np.cumsum(gain * is_open, axis=1) - tuning.HARMONIC_COST
                counts[:, number] = np.where(total.max(1) > 0, total.argmax(1) + 1, now[:, 0])
        if np.array_equal(counts, cycle.counts) or round_ == _MOST_ROUNDS - 1:
            break
        cycle = replace(cycle, counts=counts)
    alone = replace(system, values=base.values[:, :1], floors=system.floors[:, :0])
    log_det = alone.solve(models).log_det[:, LANES // 2]
    score = design.pool(system.free_rows) * np.log(squares) + log_det + tuning.HARMONIC_COST * size
    return replace(cycle, criterion=score)


def _centres(cycle: Cycle, spots: Locations, base: System) -> Floats | None:
    """Where a series misses a part of a cycle, each column's mean over the parts that it has."""
    design, weights, is_partial = base.design, np.ones(spots.x.size), False
    for period, turns in zip(cycle.periods, cycle.turns(spots), strict=True):
        bins = np.floor(period.count(base.steps) + 0.01).clip(2, 24).astype(np.int64)[spots.series]
        keys = 24 * spots.series + (turns * bins + np.pi / 10).astype(np.int64) % bins
        counts = np.bincount(keys, minlength=24 * design.n_series)
        is_partial |= (counts.reshape(-1, 24) > 0).sum(axis=1) < bins[design.starts[:-1]]
        weights /= counts[keys]
    if not np.any(is_partial):
        return None
    means = ragged.means(cycle.columns(spots), design.starts, weights[:, None])
    return means * np.asarray(is_partial)[:, None]
