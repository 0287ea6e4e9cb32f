"""The columns of the mean, in order: the cycle, the covariates and the steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.sample import SeriesBlock
from varaccessor.stats.model import ragged
from varaccessor.stats.model.solver import System
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.terms.clocks import Period
from varaccessor.stats.model.terms.cycle import REDUNDANT, Cycle, choose_cycle

# A covariate is left out if the earlier columns leave it less than this share of its variance.
_EXPLAINED = 1e-10
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Terms:
    """Arrays are by series."""

    origin: Floats
    unit: Floats
    """With ``origin``, what brings y to about unit size."""
    sizes: Floats
    """The same for each covariate."""
    steps: Floats
    """The x of each, or NaN."""
    cycle: Cycle | None = None
    own_cycles: Cycle | None = None
    """A group's, in place of ``cycle``. Its series are the runs, and it gives no columns."""

    @classmethod
    def choose(cls, model: Model, sample: SeriesBlock) -> Terms:
        design, spots, known = sample.design, Locations.of(sample), sample.known
        origin = sample.y[design.starts[:-1]]
        # By halves, which cannot overflow.
        unit = ragged.largest(np.abs(sample.y / 2 - origin[spots.series] / 2), design.starts)
        sizes = np.ones((design.n_series, 0))
        if model.covariates:
            sizes = ragged.largest(np.abs(known.covariates[known.entries]), design.starts)
        terms = cls(origin, unit + (unit == 0), sizes + (sizes == 0), sample.breaks)
        if not model.periods:
            return terms
        periods, system = Period.all_of(model.periods, design, spots), terms.system(sample, 2)
        if not design.grouped:
            return replace(terms, cycle=choose_cycle(periods, spots, system))
        runs = system.by_run()
        runs = replace(runs, values=runs.values[:, :1], floors=runs.floors[:, :0])
        own = choose_cycle(periods, spots._replace(series=spots.runs), runs)
        return replace(terms, own_cycles=own)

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

    def values(self, spots: Locations, y: Floats | None = None) -> Floats:
        """y, and then the columns. Without y, it is at its origin."""
        parts, series = self.parts, spots.series
        values = np.zeros((spots.x.size, 1 + parts["breaks"].stop))
        columns = values[:, 1:]
        if y is not None:
            values[:, 0] = (y / 2 - self.origin[series] / 2) / self.unit[series] * 2
        if self.cycle is not None:
            self.cycle.fill(spots, columns[:, parts["cycle"]])
        if self.sizes.shape[1] and spots.known is not None and spots.known.covariates.shape[1]:
            given = spots.known.covariates[spots.known.entries]
            np.divide(given, self.sizes[series], out=columns[:, parts["covariates"]])
        columns[:, parts["breaks"]] = spots.x[:, None] >= self.steps[series]
        return values

    def system(self, sample: SeriesBlock, lines: int) -> System:
        design, values = sample.design, self.values(Locations.of(sample), sample.y)
        waves, rows = self.parts["cycle"], design.nobs[:, None]
        others = values[:, 1 + waves.stop :]
        centred = others - ragged.each(ragged.means(others, design.starts), design.starts)
        floors = _EXPLAINED * design.total(centred * centred) + rows * _ROUNDING**2
        if self.cycle is not None:
            floors = np.hstack([np.where(self.cycle.used, REDUNDANT * rows, np.inf), floors])
        return System(design, values, ragged.typical_steps(design), lines, floors)

    def select(self, series: Ints, runs: Ints) -> Terms:
        return Terms(
            self.origin[series],
            self.unit[series],
            self.sizes[series],
            self.steps[series],
            self.cycle and self.cycle.select(series),
            self.own_cycles and self.own_cycles.select(runs),
        )
