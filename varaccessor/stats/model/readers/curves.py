"""The noise variance along x or against the level, alone or with its band."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Levels, Results
from varaccessor.stats.model.readers import rows
from varaccessor.stats.model.scale.curve import LogVarianceCurve, limits
from varaccessor.stats.model.scale.scale import squares_of
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.model.state import State

LEVELS = 50


@dataclass(frozen=True)
class VarianceBand:
    level: float | None
    """None for the curve alone."""
    seed: int | None = None
    """None for pointwise intervals."""

    def along_x(self, state: State, points: Points) -> Results:
        locations, scale, design = state.locate(points), state.scale, state.whole.design
        x, series, unit = locations.x, locations.series, locations.each(state.unit)
        variance = np.exp(scale.log_variance(locations)) * unit * unit
        if (state.runs < 0).any():  # only members too short to fit can lie beyond the others
            seen = np.where(state.used | state.dropped, design.x, np.nan)
            low, high = Segments(design.starts).min(seen), Segments(design.starts).max(seen)
            variance[(x < low[series]) | (x > high[series])] = np.nan
        found = {"variance": variance, "variance_dof": state.defined * scale.curve.effective_dof}
        if self.level is None:
            return found
        extra = state.noise.level_variance(state, scale.curve)
        reach, shift = scale.curve.band(x, series, self.level, self.seed, extra)
        for season in scale.seasons:
            own, _ = season.curve.band(season.turns(locations), series, self.level, self.seed)
            reach = np.hypot(reach, own)
        return found | limits(variance, reach, shift)

    def against_level(self, levels: Levels, state: State, points: Points) -> Results:
        by_series, fitted = state.by_series, fitted_levels(state)
        squares, dof = squares_of(state.mean, state.effect)
        curve = LogVarianceCurve.against(fitted, by_series.bounds, squares, dof, wraps=False)
        low, high = by_series.min(fitted), by_series.max(fitted)
        if levels == "rows":
            series = Segments(state.whole.design.starts).owners
            at = np.clip(rows.fitted(None, state, points)["fitted"], low[series], high[series])
        else:
            at = np.linspace(low, high, LEVELS) if levels is None else np.add.outer(levels, 0 * low)
            series = np.tile(np.arange(low.size), len(at))
        x, unit = at.ravel(), state.unit[series]
        variance = np.exp(curve.at(x, series) + state.scale.level[series]) * unit * unit
        variance[~((x >= low[series]) & (x <= high[series]))] = np.nan
        found = {"variance": variance, "level": x}
        if self.level is not None:
            extra = state.noise.level_variance(state, curve)
            found |= limits(variance, *curve.band(x, series, self.level, self.seed, extra))
        table = {name: values.reshape(at.shape) for name, values in found.items()}
        return table | {"variance_dof": state.defined * curve.effective_dof}


def fitted_levels(state: State) -> Floats:
    """The whole mean, in the rows of the fit."""
    return state.sample.y - state.mean.residuals.plain * state.by_series.repeat(state.unit)
