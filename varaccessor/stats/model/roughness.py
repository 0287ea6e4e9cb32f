"""The search under independent noise, where only the trend's roughness is unknown.

The trend may be as free as it likes. Its roughness follows the restricted likelihood, unless
cross-validation clearly asks for more, or one member of a group for its own.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.stats.model import correlations
from varaccessor.stats.model.search import Draws, Problem, log_sum, normalised, quantiles
from varaccessor.stats.model.solver import LANES, Models, Solution

# The fall in -2 log likelihood for which a member leaves the roughness that the others share.
_OWN_ROUGHNESS = 12.0
# Where the noise is faint, either criterion would all but interpolate. So the trend may use at most
# these shares of the degrees of freedom, which for GCV are counted without the last few.
_MOST_BY_LIKELIHOOD, _MOST_BY_VALIDATION, _SPARED = 0.7, 0.95, 3
_LEAST_DOF, _ROUGHEST = 0.5, 1e5
_FINER = 8
_NUDGES = np.tile([0.0, 0.01], LANES // 2)

DERIVATIVE = (_NUDGES - _NUDGES.mean()) / _NUDGES.var() / LANES
"""The draws come in pairs, so a sum with these weights is a derivative in log roughness."""


def search_roughness(problem: Problem) -> Draws:
    system = problem.system
    white = correlations.white((system.design.n_series, LANES))
    stiffest = problem.models(white, np.array(_LEAST_DOF))
    if not problem.trend.is_penalised:
        return Draws(stiffest, problem.log_likelihood(stiffest, system.solve(stiffest))[:, 0])
    lowest = np.log(stiffest.roughness[:, :1])
    spacing = (np.log(_ROUGHEST) - lowest) / (LANES - 1)
    grid = Models(white, np.exp(lowest + spacing * np.arange(LANES)))
    solution, dof = system.solve(grid), problem.dof[:, None]
    # The trend's degrees of freedom are the log determinant's derivative in log roughness.
    used = np.gradient(solution.log_det, axis=1) / spacing
    allowed = np.maximum.accumulate(used, axis=1) @ _interpolation() <= _MOST_BY_LIKELIHOOD * dof
    allowed[:, 0] = True
    likelihood = np.nan_to_num(problem.log_likelihood(grid, solution), nan=-1e100)
    likelihood = np.where(allowed, likelihood @ _interpolation(), -np.inf)
    places = np.repeat(quantiles(normalised(likelihood), LANES // 2), 2, axis=1) / _FINER
    by_likelihood = likelihood.argmax(axis=1) / _FINER
    by_validation = _cross_validate(solution, spacing, dof, by_likelihood)
    places = np.where(by_validation[:, None] > 0, by_validation[:, None], places)
    models = Models(white, np.exp(lowest + spacing * np.roll(places, LANES // 2, axis=1) + _NUDGES))
    evidence = log_sum(likelihood) + np.log(spacing[:, 0])
    if not system.design.grouped:
        return Draws(models, evidence)
    shared = np.maximum(by_likelihood, by_validation)
    shift = _own_shift(problem, grid, solution, shared, allowed[:, ::_FINER])
    shift[(shift < 0) & system.design.to_runs(by_validation > 0)] = 0.0
    return Draws(models, evidence, np.exp(shift * system.design.to_runs(spacing[:, 0])))


def _cross_validate(solution: Solution, spacing: Floats, dof: Floats, current: Floats) -> Floats:
    """The place just above GCV's choice where that clearly beats ``current``, and otherwise zero.

    The likelihood expects more power at low frequencies than at high ones, and so takes a faint
    seasonal cycle for noise. GCV is RSS / (n - dof)² (Craven and Wahba 1979). With Q the penalised
    squares and ' the derivative in log roughness, RSS = Q (1 + (log Q)') and dof = (log det)'.
    """
    log_squares = np.log(solution.squares)
    used = np.diff(solution.log_det) / spacing
    is_allowed = np.maximum.accumulate(used, axis=1) <= _MOST_BY_VALIDATION * (dof - _SPARED)
    unpenalised = np.maximum(1 + np.diff(log_squares) / spacing, 1e-9)
    middles = (log_squares[:, 1:] + log_squares[:, :-1]) / 2
    gcv = np.where(is_allowed, dof * (middles + np.log(unpenalised / (dof - used) ** 2)), np.inf)
    every, best = np.arange(len(gcv)), np.nan_to_num(gcv, nan=np.inf).argmin(axis=1)
    now = np.minimum(current.astype(int), LANES - 2)
    # The gain must exceed one that chance gives, which grows as the trend nears interpolation.
    by_chance = np.sqrt(2 * dof * np.abs(used) / (dof - used))[every, best]
    is_clear = (best > now) & (gcv[every, now] - gcv[every, best] > 4 + by_chance)
    return np.where(is_clear, best + 0.5 + 0.5 / spacing[:, 0], 0.0)


def _own_shift(
    problem: Problem, grid: Models, solution: Solution, shared: Floats, allowed: Bools
) -> Floats:
    """For each run, how many places on the grid its own roughness lies above the shared one."""
    design, nearest = problem.system.design, np.rint(shared).astype(int)
    coefficients = solution.coefficients[np.arange(nearest.size), :, nearest]
    series = design.to_runs(np.arange(design.n_series))
    own = problem.system.less(coefficients).ungrouped().solve(grid.select(series))
    criterion = problem.system.free_rows[:, None] * np.log(own.squares + 1e-30) + own.log_det
    at_shared = criterion[np.arange(series.size), nearest[series]]
    criterion = np.where(allowed[series], criterion, np.inf)
    is_better = at_shared - criterion.min(axis=1) > _OWN_ROUGHNESS
    return np.where(is_better, criterion.argmin(axis=1) - shared[series], 0.0)


@cache
def _interpolation() -> Floats:
    """From the grid to a finer one, by the cubic through the four nearest points."""
    places = np.arange((LANES - 1) * _FINER + 1) / _FINER
    first = np.clip(places.astype(int) - 1, 0, LANES - 4)
    weights = np.vander(places - first, 4) @ np.linalg.inv(np.vander(np.arange(4.0), 4))
    matrix = np.zeros((LANES, places.size))
    matrix[first[:, None] + np.arange(4), np.arange(places.size)[:, None]] = weights
    return matrix
