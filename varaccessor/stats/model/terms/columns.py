"""The columns of the mean, in order: the cycle, the covariates and the steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.sample import SeriesBlock
from varaccessor.stats.model.locations import Locations, rows_of
from varaccessor.stats.model.segments import Segments, typical_steps
from varaccessor.stats.model.solver import System
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.terms.clocks import CyclePeriod
from varaccessor.stats.model.terms.cycle import Harmonics, MemberCycles, choose_cycle

# A covariate is left out if the earlier columns leave it less than this share of its variance.
_EXPLAINED = 1e-10
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class MeanTerms:
    """Arrays are by series."""

    origin: Floats
    unit: Floats
    """With ``origin``, what brings y to about unit size."""
    sizes: Floats
    """The same for each covariate."""
    steps: Floats
    """The x of each, or NaN."""
    cycle: Harmonics | None = None
    member_cycles: Harmonics | None = None
    """A group's, in place of ``cycle``. Its series are the runs, and it gives no columns."""

    @classmethod
    def choose(cls, model: Model, sample: SeriesBlock) -> MeanTerms:
        design, rows, known = sample.design, rows_of(sample), sample.known
        origin, by_series = sample.y[design.starts[:-1]], Segments(design.starts)
        # By halves, which cannot overflow.
        unit = by_series.max(np.abs(sample.y / 2 - origin[rows.series] / 2))
        sizes = np.ones((design.n_series, 0))
        if model.covariates:
            sizes = by_series.max(np.abs(known.covariates[known.entries]))
        terms = cls(origin, unit + (unit == 0), sizes + (sizes == 0), sample.breaks)
        if not model.periods:
            return terms
        periods, system = CyclePeriod.all_of(model.periods, design, rows), terms.system(sample, 2)
        if not design.grouped:
            return replace(terms, cycle=choose_cycle(periods, rows, system))
        members = system.ungrouped().without_columns()
        return replace(terms, member_cycles=choose_cycle(periods, rows.ungrouped(), members))

    @property
    def parts(self) -> dict[str, slice]:
        """Each term's columns."""
        waves = 0 if self.cycle is None else self.cycle.used.shape[1]
        steps = waves + self.sizes.shape[1]
        return {
            "cycle": slice(0, waves),
            "covariates": slice(waves, steps),
            "breaks": slice(steps, steps + self.steps.shape[1]),
        }

    def values(self, locations: Locations, y: Floats | None = None) -> Floats:
        """y, and then the columns. Without y, it is at its origin."""
        parts, (x, _, series, known) = self.parts, locations
        values = np.zeros((x.size, 1 + parts["breaks"].stop))
        columns = values[:, 1:]
        if y is not None:
            values[:, 0] = (y / 2 - self.origin[series] / 2) / self.unit[series] * 2
        if self.cycle is not None:
            self.cycle.fill(locations, columns[:, parts["cycle"]])
        if self.sizes.shape[1] and known is not None and known.covariates.shape[1]:
            given = known.covariates[known.entries]
            np.divide(given, self.sizes[series], out=columns[:, parts["covariates"]])
        columns[:, parts["breaks"]] = x[:, None] >= self.steps[series]
        return values

    def system(self, sample: SeriesBlock, lines: int) -> System:
        design, values = sample.design, self.values(rows_of(sample), sample.y)
        centred = Segments(design.starts).demean(values[:, 1 + self.parts["cycle"].stop :])
        floors = _EXPLAINED * design.total(centred * centred) + design.nobs[:, None] * _ROUNDING**2
        if self.cycle is not None:
            floors = np.hstack([self.cycle.floors(design), floors])
        return System(design, values, typical_steps(design), lines, floors)

    def prefit(self, rows: Locations, system: System) -> MemberCycles | None:
        """The part that gives no columns, and is taken off before the filter runs."""
        return MemberCycles.fit(self.member_cycles, rows, system) if self.member_cycles else None

    def with_steps(self, steps: Floats) -> MeanTerms:
        return replace(self, steps=np.hstack([self.steps, steps]))

    def select(self, series: Ints, runs: Ints) -> MeanTerms:
        arrays = self.origin[series], self.unit[series], self.sizes[series], self.steps[series]
        cycle = self.cycle and self.cycle.select(series)
        return MeanTerms(*arrays, cycle, self.member_cycles and self.member_cycles.select(runs))
