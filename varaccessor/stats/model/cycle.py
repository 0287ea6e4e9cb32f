"""Cycles as harmonics: a sine needs one, and a seasonal spike needs many.

The waves stand on *ladders*: one for each period, and some for the way in which a short cycle
changes over a long one. Each series climbs a ladder while that lowers Akaike's criterion.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, Duration
from varaccessor.kernels.statespace_smoother import INNOVATION
from varaccessor.stats.model.search import Problem
from varaccessor.stats.model.segments import Locations, Segments
from varaccessor.stats.model.solver import LANES, LaneSum, Models, System
from varaccessor.stats.model.specification import Length
from varaccessor.stats.model.trends import SmoothTrend
from varaccessor.stats.tuning import model as tuning

ELAPSED, LOCAL, FROM_FIRST_DAY, FROM_BOTH_ENDS = range(4)
_LONGEST_MONTH = 31
# With no more phases than this, as for months or weekdays, each gets its own mean.
_FEW_PHASES = 13
_MOST_HARMONICS, _MOST_CHANGING, _MOST_ROUNDS = 84, 8, 5
# A cycle can change its shape only over a period that is at least this many times its own.
_LEAST_RATIO = 3.5
# A wave is left out if the earlier columns leave it less than this mean square.
_REDUNDANT = 1e-4


@dataclass(frozen=True)
class CyclePeriod:
    """Where in its cycle each x lies. A day may follow the sun or the wall clock."""

    length: float
    """In the units of x."""
    clocks: tuple[int, ...] = (ELAPSED,)
    """The ways of counting it, among which each series chooses."""

    @classmethod
    def all_of(cls, given: tuple[Length, ...], design: Design, rows: Locations) -> Periods:
        """Shortest first."""
        periods = {design.length(one, rounded=True): _clocks(one, design, rows) for one in given}
        return tuple(cls(length, periods[length]) for length in sorted(periods))

    def turns(self, locations: Locations, clocks: Ints) -> Floats:
        """From 0 to 1. ``clocks`` has each location's choice among this period's."""
        turns, dates = locations.x / self.length, locations.dates
        if dates is None:
            return turns % 1
        local, day, days = dates.T
        for number, clock in enumerate(self.clocks):
            if clock == LOCAL:
                turns = np.where(clocks == number, local / self.length, turns)
            elif clock != ELAPSED:
                # Every month counts 31 days. A short one lacks the last, or those after the 15th.
                skipped = (_LONGEST_MONTH - days) * (day >= 15) * (clock == FROM_BOTH_ENDS)
                turns = np.where(clocks == number, (day + skipped) / _LONGEST_MONTH, turns)
        return turns % 1

    def count(self, steps: Floats) -> Floats:
        """How many steps make a cycle."""
        return (_LONGEST_MONTH if FROM_FIRST_DAY in self.clocks else self.length) / steps

    def has_choice(self, design: Design, rows: Locations) -> Bools:
        """Which series the clocks differ in."""
        if LOCAL not in self.clocks or rows.dates is None:
            return np.full(design.n_series, len(self.clocks) > 1)
        ahead, by_series = rows.dates[:, 0] - rows.x, Segments(design.starts)
        return by_series.max(ahead) - by_series.min(ahead) > 1e-3


def _clocks(period: Length, design: Design, rows: Locations) -> tuple[int, ...]:
    has_dates = rows.known is not None and rows.known.dates is not None
    if not (isinstance(period, Duration) and has_dates and design.days_per_unit == 1):
        return (ELAPSED,)
    if (period.months, period.days) == (1, 0):
        return FROM_FIRST_DAY, FROM_BOTH_ENDS
    return (LOCAL, ELAPSED) if period.is_calendar_days else (ELAPSED,)


Periods = tuple[CyclePeriod, ...]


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
class Harmonics:
    """Arrays are by series."""

    periods: Periods
    clocks: Ints
    """The choice for each period."""
    counts: Ints
    """The rungs of each ladder."""
    centres: Floats | None = None
    """What comes off each column, so that the trend lies at the level of the phases seen."""

    @property
    def used(self) -> Bools:
        """By series and column."""
        widths = self.counts * [ladder.width for ladder in _ladders(self.periods)]
        return np.hstack([np.arange(width.max()) < width[:, None] for width in widths.T])

    def floors(self, design: Design) -> Floats:
        return np.where(self.used, _REDUNDANT * design.nobs[:, None], np.inf)

    def turns(self, locations: Locations) -> list[Floats]:
        choices = zip(self.periods, self.clocks.T, strict=True)
        return [period.turns(locations, clocks[locations.series]) for period, clocks in choices]

    def fill(self, locations: Locations, columns: Floats) -> None:
        turns, column = self.turns(locations), 0
        for ladder, count in zip(_ladders(self.periods), self.counts.max(axis=0), strict=True):
            for wave in (wave for rung in ladder.rungs(turns, count) for wave in rung):
                columns[:, column], columns[:, column + 1] = wave.real, wave.imag
                column += 2
        if self.centres is not None:
            columns -= self.centres[locations.series]

    def columns(self, locations: Locations) -> Floats:
        self.fill(locations, columns := np.empty((locations.x.size, self.used.shape[1])))
        return columns

    def select(self, series: Ints) -> Harmonics:
        used = self.used[series].any(axis=0)
        centres = None if self.centres is None else self.centres[series][:, used]
        return Harmonics(self.periods, self.clocks[series], self.counts[series], centres)

    def pilot(self, rows: Locations, base: System) -> tuple[System, Models, Floats]:
        """These columns before the base's; the likeliest pilot in all lanes; its coefficients."""
        design, floors = base.design, self.floors(base.design)
        values = np.empty((design.x.size, base.values.shape[1] + floors.shape[1]))
        values[:, 0], values[:, floors.shape[1] + 1 :] = base.values[:, 0], base.values[:, 1:]
        self.fill(rows, values[:, 1 : floors.shape[1] + 1])
        floors = np.hstack([floors, base.floors])
        system = replace(base, values=values, floors=floors).without_redundant()
        dof = np.maximum(design.pool(system.free_rows) - system.rank, 1.0)
        models, solution, likelihood = Problem(system, SmoothTrend(), dof).pilots()
        best = likelihood.argmax(axis=1)
        models = models.take(np.repeat(best[:, None], LANES, axis=1))
        return system, models, solution.coefficients[np.arange(best.size), :, best]


@dataclass(frozen=True, eq=False)
class MemberCycles:
    """Each member's own cycle, from a pilot fit. The harmonics' series are the runs."""

    part, dof = "cycle", 0.0
    cycle: Harmonics
    coefficients: Floats
    """By run, wave and column of the values."""
    kept: Floats
    """For each run, the share of its rows' degrees of freedom that is left."""

    @classmethod
    def fit(cls, cycle: Harmonics, rows: Locations, system: System) -> MemberCycles:
        waves, models, first = cycle.pilot(rows.ungrouped(), system.ungrouped().without_columns())
        coefficients = [first]
        for column in system.values.T[1:]:
            waves.values[:, 0] = column
            coefficients.append(waves.solve(models).coefficients[..., 0])
        return cls(cycle, np.stack(coefficients, axis=2), 1 - waves.rank / waves.design.nobs)

    def at(self, locations: Locations) -> Floats:
        waves, runs = self.cycle.columns(locations.ungrouped()), locations.runs
        columns = np.moveaxis(self.coefficients, 2, 0)
        return np.column_stack([np.einsum("ij,ij->i", waves, one[runs]) for one in columns])

    def kept_at(self, locations: Locations) -> Floats:
        return self.kept[locations.runs]


def choose_cycle(periods: Periods, rows: Locations, base: System) -> Harmonics:
    """For the first column of ``base``, beside its other columns."""
    least, most = _limits(periods, base.design, base.steps)
    choices = [period.has_choice(base.design, rows) for period in periods]
    best = Harmonics(periods, np.zeros((len(least), len(periods)), np.int64), least)
    if (most > least).any() or np.any(choices):
        best, score = _climb(best, most, rows, base)
    for number in np.flatnonzero(np.any(choices, axis=1)):
        clocks = best.clocks.copy()
        clocks[:, number] = choices[number]
        other, other_score = _climb(Harmonics(periods, clocks, least), most, rows, base)
        is_better, score = (other_score < score)[:, None], np.minimum(score, other_score)
        counts = np.where(is_better, other.counts, best.counts)
        best = Harmonics(periods, np.where(is_better, clocks, best.clocks), counts)
    return replace(best, centres=_centres(best, rows, base))


def criterion(periods: Periods, rows: Locations, base: System) -> Floats:
    """The smaller, the better these periods suit each series."""
    least, most = _limits(periods, base.design, base.steps)
    clocks = np.zeros((len(least), len(periods)), np.int64)
    return _climb(Harmonics(periods, clocks, least), most, rows, base)[1]


def fewest_columns(periods: Periods, design: Design, steps: Floats) -> Ints:
    """That each series' cycle can have."""
    least = _limits(periods, design, steps)[0]
    phases = np.column_stack([period.count(steps) for period in periods])
    return np.minimum(2 * least[:, : len(periods)], np.ceil(phases - 1.01).clip(1)).sum(axis=1)


def _ladders(periods: Periods) -> list[Ladder]:
    pairs = combinations(range(len(periods)), 2)
    apart = [(i, j) for i, j in pairs if periods[j].length >= _LEAST_RATIO * periods[i].length]
    changing = [Ladder(short, long, beat) for short, long in apart for beat in (1, 2, 3)]
    return [*map(Ladder, range(len(periods))), *changing]


def _limits(periods: Periods, design: Design, steps: Floats) -> Ints:
    """The fewest and the most rungs, each by series and ladder."""
    rows, span, limits = design.longest(design.run_sizes), design.longest(design.spans), []
    for ladder in _ladders(periods):
        period = periods[ladder.period]
        phases = period.count(steps)
        is_whole = (phases > 1.5) & (np.abs(phases - np.rint(phases)) < 0.01)
        most = np.where(is_whole, np.rint(phases) // 2, np.maximum(np.ceil(phases / 2), 6))
        is_few = is_whole & (phases < _FEW_PHASES + 0.5)
        # Over one or two cycles, further harmonics would only fit slow noise.
        room = np.maximum(np.minimum(rows // 6, 3 * (span / period.length) ** 2 + 1e-6), 2)
        most = np.minimum(most, np.where(is_few, np.maximum(rows // 4, 1), room))
        if ladder.beat:
            limits.append([0 * most, np.minimum(most, np.minimum(rows // 100, _MOST_CHANGING))])
        else:
            limits.append([np.where(is_few, most, most.clip(max=2)), most.clip(1, _MOST_HARMONICS)])
    return np.array(limits).astype(np.int64).transpose(1, 2, 0)


def _climb(cycle: Harmonics, most: Ints, rows: Locations, base: System) -> tuple[Harmonics, Floats]:
    """Adds the rungs at which the one-step errors' periodogram is high. Gives the criterion too."""
    design, turns, cost = base.design, cycle.turns(rows), tuning.HARMONIC_COST
    for round_ in range(_MOST_ROUNDS):
        system, models, coefficients = cycle.pilot(rows, base)
        combination = np.hstack([np.ones((design.n_series, 1)), -coefficients])
        (errors,) = system.smooth(models, combination[..., None], [LaneSum(INNOVATION)]).rows
        squares, counts = design.total(errors * errors)[:, None] + 1e-300, cycle.counts.copy()
        for number, ladder in enumerate(_ladders(cycle.periods)):
            now, top = counts[:, [number]], most[:, [number]]
            if (top > now).any():
                rungs, waves = np.arange(1, top.max() + 1), ladder.rungs(turns, top.max())
                power = [sum(abs(design.total(errors * w)) ** 2 for w in rung) for rung in waves]
                gain = 2 * np.array(power).T / squares - cost * ladder.width
                is_open = (rungs > now) & (rungs <= top) & (squares > 1e-26)
                # One further cost pays for having looked at many rungs.
                total = np.cumsum(gain * is_open, axis=1) - cost
                counts[:, number] = np.where(total.max(1) > 0, total.argmax(1) + 1, now[:, 0])
        if np.array_equal(counts, cycle.counts) or round_ == _MOST_ROUNDS - 1:
            break
        cycle = replace(cycle, counts=counts)
    misfit = design.pool(system.free_rows) * np.log(squares[:, 0])
    log_det = base.without_columns().solve(models).log_det[:, LANES // 2]
    return cycle, misfit + log_det + cost * system.rank


def _centres(cycle: Harmonics, rows: Locations, base: System) -> Floats | None:
    """Where a series misses a part of a cycle, each column's mean over the parts that it has."""
    design, weights = base.design, np.ones(rows.x.size)
    is_partial = np.zeros(design.n_series, bool)
    for period, turns in zip(cycle.periods, cycle.turns(rows), strict=True):
        bins = np.floor(period.count(base.steps) + 0.01).clip(2, 24).astype(np.int64)[rows.series]
        keys = 24 * rows.series + (turns * bins + np.pi / 10).astype(np.int64) % bins
        counts = np.bincount(keys, minlength=24 * design.n_series)
        is_partial |= (counts.reshape(-1, 24) > 0).sum(axis=1) < bins[design.starts[:-1]]
        weights /= counts[keys]
    if not is_partial.any():
        return None
    return Segments(design.starts).mean(cycle.columns(rows), weights[:, None]) * is_partial[:, None]
