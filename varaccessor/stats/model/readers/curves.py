"""The noise variance along x or against the level, alone or with its band."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Levels, Results
from varaccessor.stats.model import ragged
from varaccessor.stats.model.readers import rows
from varaccessor.stats.model.scale.curve import Curve, margins
from varaccessor.stats.model.scale.scale import fit_against, squares_of
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.state import State

LEVELS = 50


@dataclass(frozen=True)
class VarianceBand:
    level: float | None
    """None for the curve alone."""
    seed: int | None = None
    """None for pointwise intervals."""

    def along_x(self, state: State, points: Points) -> Results:
        spots, scale, design = state.spots(points), state.scale, state.whole.design
        unit = state.unit[spots.series]
        variance = np.exp(scale.log_variance(spots)) * unit * unit
        if (state.runs < 0).any():  # only members too short to fit can lie beyond the others
            x = np.where(state.used | state.dropped, design.x, np.nan)
            low, high = (sign * ragged.largest(sign * x, design.starts) for sign in (-1, 1))
            variance[(spots.x < low[spots.series]) | (spots.x > high[spots.series])] = np.nan
        found = {"variance": variance, "variance_dof": state.defined * scale.curve.effective_dof}
        if self.level is None:
            return found
        reach, shift = self._reach(state, scale.curve, spots)
        for season in scale.seasons:
            nodes, band = season.curve.nodes, season.curve.band(self.level, self.seed)
            reach = np.hypot(reach, nodes.between(band[:, 0], season.turns(spots), spots.series))
        return found | _limits(variance, reach, shift)

    def against_level(self, levels: Levels, state: State, points: Points) -> Results:
        starts, fitted = state.design.starts, fitted_levels(state)
        curve = fit_against(fitted, starts, *squares_of(state.mean, state.effect), wraps=False)
        low, high = (sign * ragged.largest(sign * fitted, starts) for sign in (-1, 1))
        if levels == "rows":
            series = ragged.owners(state.whole.design.starts)
            at = np.clip(rows.fitted(None, state, points)["fitted"], low[series], high[series])
        else:
            at = np.linspace(low, high, LEVELS) if levels is None else np.add.outer(levels, 0 * low)
            series = np.tile(np.arange(low.size), len(at))
        spots, unit = Locations(at.ravel(), series, series), state.unit[series]
        variance = np.exp(curve.at(spots.x, series) + state.scale.level[series]) * unit * unit
        variance[~((spots.x >= low[series]) & (spots.x <= high[series]))] = np.nan
        found = {"variance": variance, "level": spots.x}
        if self.level is not None:
            found |= _limits(variance, *self._reach(state, curve, spots))
        table = {name: values.reshape(at.shape) for name, values in found.items()}
        return table | {"variance_dof": state.defined * curve.effective_dof}

    def _reach(self, state: State, curve: Curve, spots: Locations) -> tuple[Floats, Floats]:
        """The curve knows the error of its level under one noise model, but not across them."""
        assert self.level is not None
        extra: Floats | float = 0.0
        if state.model.is_correlated:
            known = curve.dispersion / ragged.sums(curve.weights, curve.nodes.bounds)
            extra = np.fmax(state.posterior.log_variance - known, 0.0)
        reach, shift = curve.band(self.level, self.seed, extra).T
        return tuple(curve.nodes.between(one, spots.x, spots.series) for one in (reach, shift))  # type: ignore[return-value]


def fitted_levels(state: State) -> Floats:
    """The whole mean, in the rows of the fit."""
    return state.sample.y - state.mean.residuals.plain * ragged.each(
        state.unit, state.design.starts
    )


def _limits(variance: Floats, reach: Floats, shift: Floats) -> dict[str, Floats]:
    below, above = margins(reach, shift)
    return {"lower": variance * np.exp(-below), "upper": variance * np.exp(above)}
