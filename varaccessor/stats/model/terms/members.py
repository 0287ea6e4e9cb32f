"""What the members of a group have each to themselves, or all in common."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.design import Design
from varaccessor.stats.model import ragged
from varaccessor.stats.model.solver import System
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.terms.cycle import Cycle


@dataclass(frozen=True, eq=False)
class OwnCycles:
    """Each member's cycle, from a pilot fit. The cycle's series are the runs."""

    part = "cycle"
    cycle: Cycle
    coefficients: Floats
    """By run, wave and column of the values."""
    kept: Floats
    """For each run, the share of its rows' degrees of freedom that is left."""

    @classmethod
    def fit(cls, cycle: Cycle, spots: Locations, system: System) -> OwnCycles:
        runs, values = system.by_run(), system.values
        alone = replace(runs, values=values[:, :1], floors=runs.floors[:, :0])
        waves, models, first = cycle.pilot(spots._replace(series=spots.runs), alone)
        coefficients = [first]
        for column in values.T[1:]:
            waves.values[:, 0] = column
            coefficients.append(waves.solve(models).coefficients[..., 0])
        lost = np.isfinite(waves.floors).sum(axis=1)
        return cls(cycle, np.stack(coefficients, axis=2), 1 - lost / runs.design.nobs)

    def at(self, spots: Locations) -> Floats:
        waves = self.cycle.columns(spots._replace(series=spots.runs))
        columns = np.moveaxis(self.coefficients, 2, 0)
        return np.column_stack([np.einsum("ij,ij->i", waves, one[spots.runs]) for one in columns])

    def kept_at(self, spots: Locations) -> Floats:
        return self.kept[spots.runs]


@dataclass(frozen=True, eq=False)
class SharedMean:
    """The members' mean at each x: Dai's trend of any shape. Between those x it is straight."""

    part = "trend"
    design: Design
    """A row for each distinct x."""
    means: Floats
    counts: Floats

    @classmethod
    def fit(cls, system: System) -> SharedMean:
        design = system.design
        ties = design.merged.ties
        means = ragged.means(system.values[design.merged_rows], ties)
        return cls(design.merged.untied, means, np.diff(ties).astype(float))

    def at(self, spots: Locations) -> Floats:
        return self._between(self.means, spots)

    def kept_at(self, spots: Locations) -> Floats:
        return 1 - self._between(1 / self.counts, spots)

    def _between(self, values: Floats, spots: Locations) -> Floats:
        return ragged.interpolate(self.design.x, self.design.starts, values, spots.x, spots.series)
